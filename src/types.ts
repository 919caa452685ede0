/**
 * Any function. The two signatures differ so that the compiler takes neither as a hint, which
 * would turn the type parameters of a generic function into `never`.
 */
export type Callable =
  | ((...args: never[]) => unknown)
  | ((this: never, ...args: never[]) => unknown);

/**
 * `F` as a function that returns a promise. One that already does is kept as it is, generics and
 * overloads included. A wrapper gives its plain signature, without its own controls.
 */
export type Promised<F extends Callable> = F extends
  { with(options: never): infer Plain extends Callable } ? Plain
  : F extends (this: infer This, ...args: infer Args) => infer Result
    ? [Result] extends [never] ? (this: This, ...args: Args) => Promise<Result>
    : [Result] extends [Promise<unknown>] ? F
    : (this: This, ...args: Args) => Promise<Awaited<Result>>
  : never;

/** How one caller may stop waiting. */
export interface WaitOptions {
  /**
   * Rejects the call with `signal.reason` when it aborts.
   *
   * @default {undefined}
   */
  signal?: AbortSignal | undefined;
  /**
   * Milliseconds to wait before rejecting with `WaitTimeoutError`: in a lane for the task's start,
   * elsewhere for the outcome.
   *
   * @default {Infinity}
   */
  waitTimeout?: number | undefined;
}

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
   * @default {5000}
   */
  stallTimeout?: number | undefined;
}
