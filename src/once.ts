import { Caller } from "./internal/call/caller.ts";
import { throwIfInside } from "./internal/call/nesting.ts";
import { refuseUnknown, WAIT_RULES } from "./internal/call/options.ts";
import type { Answer } from "./internal/call/work.ts";
import { type Dispatch, wrap } from "./internal/call/wrap.ts";
import { SharedRun } from "./internal/sharing/shared_run.ts";
import type { SharingOptions } from "./internal/sharing/sharing_options.ts";
import { readSharingConfig, sharingDispatch } from "./internal/sharing/sharing_wrapper.ts";
import type { Callable, Promised, WaitOptions } from "./types.ts";

/** The function that {@linkcode once} returns. */
export type Once<F extends Callable> = Promised<F> & {
  /** The same function, for a caller that may leave alone. */
  with(options: WaitOptions): Promised<F>;
  /** Drops the result, so that the next call runs again. A run under way then stores none. */
  forget(): void;
};

/**
 * Runs `fn` for the first call. Calls during that run share it, and after a success every call gets
 * its result, whatever its arguments and `this`. After a failure the next call runs again.
 *
 * @example
 * ```ts
 * import { once } from "@onelane/onelane";
 * import { assertEquals } from "@std/assert";
 *
 * let connections = 0;
 * const connect = once(() => Promise.resolve(++connections));
 *
 * assertEquals(await Promise.all([connect(), connect()]), [1, 1]);
 * assertEquals(await connect(), 1);
 * ```
 *
 * @param fn The function that sets something up.
 * @param options Those of `singleFlight`, without `key`, `clone` and `shareAs`.
 * @returns The wrapped function.
 * @throws {TypeError | RangeError} If an option is wrong or unknown.
 */
export function once<F extends Callable>(fn: F, options?: SharingOptions): Once<F> {
  const config = readSharingConfig("once", fn, options, {}, refuseUnknown);
  /** The run that a call would join. Only this one may store its result. */
  let current: SharedRun | undefined;
  let success: Answer | undefined;

  function onClose(shared: SharedRun, answer?: Answer): void {
    if (shared !== current) return;
    current = undefined;
    if (answer?.ok) success = answer;
  }

  const joinOrStart = sharingDispatch(config, () => undefined, (call, caller) => {
    if (current) {
      if (config.rejectNested) throwIfInside([current.keeper], config.name);
      return current.join(call, caller);
    }
    const shared = new SharedRun(config, { isInterchangeable: true, onClose });
    current = shared;
    const promise = shared.join(call, caller);
    shared.start(call);
    return promise;
  });

  const dispatch: Dispatch = (thisArg, args, own) => {
    if (!success) return joinOrStart(thisArg, args, own);
    // The value is kept, not a promise, which might not outlive the place that made it.
    const { outcome } = success;
    if (!own) return Promise.resolve(outcome);
    // Its signal may have aborted.
    const caller = new Caller(own);
    caller.end(true, outcome);
    return caller.promise;
  };

  return Object.assign(wrap("once", fn, WAIT_RULES, dispatch, refuseUnknown), {
    forget(): void {
      current = undefined;
      success = undefined;
    },
  }) as Once<F>;
}
