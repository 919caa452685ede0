/** Options for work that is shared between the requests of an edge worker. */
export interface EdgeOptions {
  /**
   * Is given a promise that resolves when the call's waiting and work are over, to keep the request
   * alive until then. Pass `waitUntil` from `cloudflare:workers`.
   *
   * @default {undefined}
   */
  waitUntil?: ((promise: Promise<unknown>) => void) | undefined;
  /**
   * In Cloudflare Workers, the milliseconds to keep waiting for a request that shows no sign of
   * life but that the runtime has not reported as ended. Slow work is not affected.
   *
   * @default {5000, or 35000 where the runtime is known to report ended requests}
   */
  stallTimeout?: number | undefined;
}
