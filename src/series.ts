import { deferred } from "./internal/host/deferred.ts";
import { check, FUNCTION, readOptions } from "./internal/call/options.ts";
import { SIGNAL, throwIfLeft, watch } from "./internal/call/caller.ts";

/** One step of {@linkcode series}. It ends by calling `next` or `fail`, throwing, or rejecting. */
export type Step<State> = (
  state: State,
  next: (state?: State) => void,
  fail: (error?: unknown) => void,
) => unknown;

/** Options for {@linkcode series}. */
export interface SeriesOptions {
  /**
   * Rejects with `signal.reason` when it aborts, and starts no further step.
   *
   * @default {undefined}
   */
  signal?: AbortSignal | undefined;
}

/**
 * Runs callback-style steps one after another. `next(state)` moves on and `next()` keeps the
 * state. Only a step's first outcome counts, and the first failure stops the rest.
 *
 * @example
 * ```ts
 * import { series } from "@onelane/onelane";
 * import { assertEquals } from "@std/assert";
 *
 * const total = await series(1, [
 *   (sum, next) => setTimeout(() => next(sum + 1)),
 *   (sum, next, fail) => sum > 0 ? next(sum * 10) : fail(new Error("not positive")),
 * ]);
 * assertEquals(total, 20);
 * ```
 *
 * @param initial The state that the first step gets.
 * @param steps The steps. The array is left unchanged.
 * @param options A signal to stop by.
 * @returns The last state.
 */
export function series<State>(
  initial: State,
  steps: readonly Step<State>[],
  options?: SeriesOptions,
): Promise<State> {
  const action = "run series";
  const config = readOptions(action, options, { signal: SIGNAL });
  check(action, "steps", steps, ["object", "an array", Array.isArray]);
  const copy = [...steps];
  copy.forEach((step, index) => check(action, `steps[${index}]`, step, FUNCTION));
  return run(initial, copy, config);
}

async function run<State>(
  state: State,
  steps: Step<State>[],
  config: SeriesOptions,
): Promise<State> {
  let outcome = deferred<unknown[]>();
  throwIfLeft(config);
  const unwatch = watch(config, "waitTimeout", (reason) => outcome.reject(reason));
  try {
    for (const step of steps) {
      const { promise, resolve, reject } = outcome = deferred<unknown[]>();
      // The state travels in an array, so that one with a `then` reaches the next step as it is.
      const next = (...given: unknown[]): void => resolve(given);
      try {
        Promise.resolve(step(state, next, reject)).catch(reject);
      } catch (error) {
        reject(error);
      }
      const given = await promise;
      throwIfLeft(config);
      if (given.length) state = given[0] as State;
    }
    return state;
  } finally {
    unwatch?.();
  }
}
