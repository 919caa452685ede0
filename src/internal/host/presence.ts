// What the other layers know of the runtime. Most runtimes run every callback that they were given.
// Some serve many requests from one module, and drop a request's callbacks when it ends.

import { deferred } from "./deferred.ts";
import type { EdgeOptions } from "./edge_options.ts";
import { RequestEndedError } from "./errors.ts";
import { routesPromises } from "./workerd.ts";

/** Stands for some waiting or work, in the place where it happens, until it is ended. */
export interface Presence {
  end(): void;
  /** Calls `settle` so that the promise it settles resumes in that place. Use `settleIn`. */
  deliver?(settle: () => void): void;
}

/** Settles a promise that was made where `presence` is, from anywhere. It may happen later. */
export function settleIn<T>(
  presence: Presence | undefined,
  settle: (outcome: T) => void,
  outcome: T,
): void {
  if (presence?.deliver) presence.deliver(() => settle(outcome));
  else settle(outcome);
}

/** `"gone"` is certain: that code can never go on. `"silent"` is only a suspicion. */
export type Status = "alive" | "silent" | "gone";
export type StatusOf = (presence: Presence | undefined) => Status;

/** Looks at the work that a caller depends on, and acts on what is not alive. */
export type CheckUp = (statusOf: StatusOf) => void;

export interface Aborter {
  readonly signal: AbortSignal;
  abort(reason: unknown): void;
}

export interface Host {
  /** Whether a call can stop for good without ending. Then no two callers may share a promise. */
  readonly callsCanVanish: boolean;
  /**
   * Keeps the current code alive until the presence is ended. If calls can vanish, `checkUp` is
   * called in this context: once soon, and then from time to time while the presence lasts.
   */
  keepAlive(options: EdgeOptions, checkUp?: CheckUp): Presence | undefined;
  /** The signal's listeners run in the current context, perhaps after `abort` has returned. */
  createAborter(): Aborter;
}

/** Hands `over` to the user's `waitUntil`. A throw becomes an unhandled rejection, and no more. */
export function extendLife({ waitUntil }: EdgeOptions, over: Promise<void>): void {
  try {
    waitUntil?.(over);
  } catch (error) {
    Promise.reject(error);
  }
}

export const ordinaryHost: Host = {
  callsCanVanish: false,
  keepAlive(options) {
    if (!options.waitUntil) return;
    const { promise, resolve } = deferred<void>();
    extendLife(options, promise);
    return { end: resolve };
  },
  createAborter: () => new AbortController(),
};

/** For a call that depends on work which is gone or silent. */
export function vanishedError(): Error {
  const flagAdvice = routesPromises() ? "" : ', and set "handle_cross_request_promise_resolution"';
  return new RequestEndedError(
    'Cannot finish call: the request running the work has ended, or was silent for "stallTimeout"' +
      `; pass the "waitUntil" option to keep it alive${flagAdvice}`,
  );
}
