import { warnIfPromisedKey } from "./internal/call/mistakes.ts";
import { check, FUNCTION, readOptions, type Rules } from "./internal/call/options.ts";
import { toTask } from "./internal/call/work.ts";
import {
  queuedFunction,
  readLaneOptions,
  readSharedDefaults,
} from "./internal/queue/queued_function.ts";
import { KeyedLane } from "./keyed_lane.ts";
import { type CallOptions, Lane, type LaneOptions } from "./lane.ts";
import type { Callable, Promised } from "./types.ts";

/** Options for {@linkcode serial}. */
export interface SerialOptions<F extends Callable> extends LaneOptions {
  /**
   * Gives each key its own lane.
   *
   * @default {undefined}
   */
  key?: ((...args: Parameters<F>) => unknown) | undefined;
  /**
   * A lane to share: a `KeyedLane` with `key`, otherwise a `Lane`. Beside it, only call options
   * may be given, and they apply to this function alone.
   *
   * @default {undefined}
   */
  lane?: Lane | KeyedLane | undefined;
}

/** The function that {@linkcode serial} returns. */
export type Serial<F extends Callable, L = Lane> = Promised<F> & {
  /** The same function, with options for its calls. */
  with(options: CallOptions): Promised<F>;
  /** The lane that its calls go through. */
  readonly lane: L;
};

/**
 * Puts a function behind a lane, so that its calls take turns.
 *
 * @example
 * ```ts
 * import { serial } from "@onelane/onelane";
 * import { assertEquals } from "@std/assert";
 *
 * let total = 0;
 * const add = serial(async (amount: number) => total = await Promise.resolve(total + amount));
 *
 * assertEquals(await Promise.all([add(1), add(2), add(3)]), [1, 3, 6]);
 * ```
 *
 * @param fn The function that is unsafe to overlap.
 * @param options The options of its own lane, or a lane to share.
 * @returns The wrapped function.
 */
export function serial<F extends Callable>(
  fn: F,
  options?: SerialOptions<F> & { key?: undefined },
): Serial<F>;
/**
 * Puts a function behind one lane for each key.
 *
 * @param fn The function that is unsafe to overlap for one key.
 * @param options `key`, and the options of its own keyed lane or a keyed lane to share.
 * @returns The wrapped function.
 */
export function serial<F extends Callable>(fn: F, options: SerialOptions<F>): Serial<F, KeyedLane>;
export function serial<F extends Callable>(fn: F, options?: SerialOptions<F>): unknown {
  const action = "wrap function";
  check(action, "fn", fn, FUNCTION);
  const Kind = options?.key ? KeyedLane : Lane;
  const rules: Rules = {
    key: FUNCTION,
    lane: ["object", 'a Lane, or with "key" a KeyedLane', (lane: object) => lane instanceof Kind],
  };
  const { key, lane: shared } = readOptions(action, options, rules);
  const laneOptions = readLaneOptions("serial", options, rules);
  const lane = shared ?? new Kind(laneOptions);
  const defaults = shared && readSharedDefaults(action, laneOptions);
  const wrapper = queuedFunction("serial", fn, defaults, (receiver, args, own) => {
    const task = toTask(fn, receiver, args);
    if (!key) return (lane as Lane).run(task, own);
    try {
      const laneKey = key.apply(receiver, args as Parameters<F>);
      warnIfPromisedKey("serial", fn, key, laneKey);
      return (lane as KeyedLane).run(laneKey, task, own);
    } catch (error) {
      return Promise.reject(error);
    }
  });
  return Object.assign(wrapper, { lane });
}
