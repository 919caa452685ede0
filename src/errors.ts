/**
 * The base class of every failure that onelane itself reports.
 *
 * @example Tell the library's failures from your own
 * ```ts
 * import { Lane, OnelaneError } from "@onelane/onelane";
 * import { assertRejects } from "@std/assert";
 *
 * const lane = new Lane({ maxWaiting: 0 });
 * using _permit = await lane.acquire();
 * await assertRejects(() => lane.run(() => {}), OnelaneError);
 * ```
 */
export class OnelaneError extends Error {
  /** The name of the class. */
  override name = "OnelaneError";
}

/**
 * The arguments or the key are past 1,000 levels, 1,000,000 values or 64 MiB of bytes.
 *
 * @example
 * ```ts
 * import { KeyLimitError, singleFlight } from "@onelane/onelane";
 * import { assertRejects } from "@std/assert";
 *
 * const count = singleFlight((rows: unknown[]) => rows.length);
 * await assertRejects(() => count(new Array(2_000_000)), KeyLimitError);
 * ```
 */
export class KeyLimitError extends OnelaneError {
  /** The name of the class. */
  override name = "KeyLimitError";
}

/**
 * The caller waited for longer than its `waitTimeout`.
 *
 * @example
 * ```ts
 * import { Lane, WaitTimeoutError } from "@onelane/onelane";
 * import { assertRejects } from "@std/assert";
 *
 * const lane = new Lane();
 * using _permit = await lane.acquire();
 * await assertRejects(() => lane.acquire({ waitTimeout: 1 }), WaitTimeoutError);
 * ```
 */
export class WaitTimeoutError extends OnelaneError {
  /** The name of the class. */
  override name = "WaitTimeoutError";
}

/**
 * The work ran for longer than its `runTimeout`.
 *
 * @example
 * ```ts
 * import { RunTimeoutError, singleFlight } from "@onelane/onelane";
 * import { assertRejects } from "@std/assert";
 *
 * const stuck = singleFlight(() => new Promise(() => {}), { runTimeout: 1 });
 * await assertRejects(stuck, RunTimeoutError);
 * ```
 */
export class RunTimeoutError extends OnelaneError {
  /** The name of the class. */
  override name = "RunTimeoutError";
}

/**
 * The lane already had `maxWaiting` calls waiting.
 *
 * @example
 * ```ts
 * import { Lane, LaneFullError } from "@onelane/onelane";
 * import { assertRejects } from "@std/assert";
 *
 * const lane = new Lane({ maxWaiting: 0 });
 * lane.pause();
 * await assertRejects(() => lane.run(() => {}), LaneFullError);
 * ```
 */
export class LaneFullError extends OnelaneError {
  /** The name of the class. */
  override name = "LaneFullError";
}

/**
 * `lane.clear()` was called while the call was waiting.
 *
 * @example
 * ```ts
 * import { Lane, LaneClearedError } from "@onelane/onelane";
 * import { assertRejects } from "@std/assert";
 *
 * const lane = new Lane();
 * lane.pause();
 * const waiting = lane.run(() => {});
 * lane.clear();
 * await assertRejects(() => waiting, LaneClearedError);
 * ```
 */
export class LaneClearedError extends OnelaneError {
  /** The name of the class. */
  override name = "LaneClearedError";
}

/**
 * A task of a `rejectNested` lane called that same lane.
 *
 * @example
 * ```ts
 * import { Lane, NestedCallError } from "@onelane/onelane";
 * import { assertRejects } from "@std/assert";
 *
 * const lane = new Lane({ rejectNested: true });
 * await assertRejects(() => lane.run(() => lane.run(() => {})), NestedCallError);
 * ```
 */
export class NestedCallError extends OnelaneError {
  /** The name of the class. */
  override name = "NestedCallError";
}

/**
 * In Cloudflare Workers: the call depended on work whose request ended before the work did.
 *
 * @example Answer with a status that invites a retry
 * ```ts
 * import { RequestEndedError } from "@onelane/onelane";
 * import { assertEquals } from "@std/assert";
 *
 * const statusOf = (error: unknown) => error instanceof RequestEndedError ? 503 : 500;
 * assertEquals(statusOf(new RequestEndedError()), 503);
 * ```
 */
export class RequestEndedError extends OnelaneError {
  /** The name of the class. */
  override name = "RequestEndedError";
}

/**
 * The `lock` could not be asked for, so the task did not run. `cause` has the back end's error.
 *
 * @example
 * ```ts
 * import { Lane, LockUnavailableError } from "@onelane/onelane";
 * import { assertRejects } from "@std/assert";
 *
 * const lane = new Lane({ lock: { acquire: () => Promise.reject(new Error("offline")) } });
 * await assertRejects(() => lane.run(() => {}), LockUnavailableError);
 * ```
 */
export class LockUnavailableError extends OnelaneError {
  /** The name of the class. */
  override name = "LockUnavailableError";
}

/**
 * The `lock` was lost while the task held it, so another process may have run at the same time.
 *
 * @example
 * ```ts
 * import { Lane, type Lock, LockLostError } from "@onelane/onelane";
 * import { assertRejects } from "@std/assert";
 *
 * let lose = () => {};
 * const lock: Lock = {
 *   acquire({ onLost }) {
 *     lose = onLost;
 *     return Promise.resolve({ release() {} });
 *   },
 * };
 * await assertRejects(() => new Lane({ lock }).run(() => lose()), LockLostError);
 * ```
 */
export class LockLostError extends OnelaneError {
  /** The name of the class. */
  override name = "LockLostError";
}
