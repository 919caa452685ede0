import { withFollowUp } from "./internal/sharing/track.ts";
import { check, FUNCTION, readOptions } from "./internal/call/options.ts";
import { WORKER_RULES } from "./internal/host/workers.ts";
import type { Coalesced } from "./coalesce.ts";
import type { Callable, EdgeOptions } from "./types.ts";

/** Options for {@linkcode latest}. */
export interface LatestOptions<F extends Callable> extends EdgeOptions {
  /**
   * Lets a call replace only the run with the same key.
   *
   * @default {undefined}
   */
  key?: ((...args: Parameters<F>) => unknown) | undefined;
}

/**
 * Lets a new call replace the run in progress: it aborts that run's signal, and starts when that
 * run has settled. Every caller still waiting gets the newest call's outcome.
 *
 * @example
 * ```ts
 * import { latest, withSignal } from "@onelane/onelane";
 * import { assertEquals } from "@std/assert";
 * import { delay } from "@std/async";
 *
 * const search = latest(withSignal(async (signal, query: string) => {
 *   await delay(10, { signal });
 *   return `results for ${query}`;
 * }));
 *
 * const results = await Promise.all([search("l"), search("lane")]);
 * assertEquals(results, ["results for lane", "results for lane"]);
 * ```
 *
 * @param fn The function to run. Mark it with `withSignal`, so that it can stop early.
 * @param options How to group calls.
 * @returns The wrapped function, with the same controls as that of `coalesce`.
 */
export function latest<F extends Callable>(fn: F, options?: LatestOptions<F>): Coalesced<F> {
  check("wrap function", "fn", fn, FUNCTION);
  const config = readOptions("wrap function", options, { ...WORKER_RULES, key: FUNCTION });
  return withFollowUp(fn, { ...config, replace: true }) as Coalesced<F>;
}
