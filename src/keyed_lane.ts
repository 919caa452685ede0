import { ARRAY, check } from "./internal/call/options.ts";
import { isInstance } from "./internal/host/brand.ts";
import { showState } from "./internal/host/inspect.ts";
import { allowProxies, unproxy } from "./internal/host/unproxy.ts";
import { KeyedLanes } from "./internal/queue/keyed_lanes.ts";
import { readCallConfig, readLaneConfig, readRunConfig } from "./internal/queue/lane_config.ts";
import type { CallOptions, LaneOptions } from "./internal/queue/lane_options.ts";
import type { Permit } from "./internal/queue/permit.ts";
import { clear } from "./internal/queue/refusal.ts";
import { runTask, type TryResult, tryRunTask } from "./internal/queue/submit.ts";

/**
 * One lane for each key, gone when it is idle. Keys match as the arguments of `singleFlight` do,
 * except that an instance whose `toJSON()` gives a string or number matches by its class and that
 * value. The options apply to each key on its own.
 *
 * @example
 * ```ts
 * import { KeyedLane } from "@onelane/onelane";
 * import { assertEquals } from "@std/assert";
 *
 * const accounts = new KeyedLane<string>();
 * using _permit = await accounts.acquire("savings");
 *
 * assertEquals(await accounts.run("checking", () => "not blocked"), "not blocked");
 * assertEquals(accounts.size, 1);
 * ```
 */
export class KeyedLane<K = unknown> {
  /** Identifies the class across copies of the library. */
  protected static readonly onelaneBrand: string = "onelane.KeyedLane";
  readonly #lanes: KeyedLanes;

  /** Creates a keyed lane with no keys. */
  constructor(options?: LaneOptions) {
    allowProxies(this);
    this.#lanes = new KeyedLanes(readLaneConfig("KeyedLane", options));
  }

  /** Also accepts an instance from another copy of the library. */
  static [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this);
  }

  /** The number of keys that have something running or waiting. */
  get size(): number {
    return unproxy(this).#lanes.size;
  }

  /** The number of calls that have their slots, over all keys. */
  get running(): number {
    return unproxy(this).#lanes.tally.running;
  }

  /** The number of calls that wait for a slot, over all keys. */
  get waiting(): number {
    return unproxy(this).#lanes.tally.waiting;
  }

  /** Runs `task` in the lane of `key`. */
  run<T>(key: K, task: () => T, options?: CallOptions): Promise<Awaited<T>> {
    const lanes = unproxy(this).#lanes;
    const call = readRunConfig(lanes.config, task, options);
    return lanes.enter(key, runTask, task, call) as Promise<Awaited<T>>;
  }

  /** Runs `task` in the lanes of all `keys` at once. It holds none of them while it waits. */
  runAll<T>(keys: readonly K[], task: () => T, options?: CallOptions): Promise<Awaited<T>> {
    const lanes = unproxy(this).#lanes;
    check("make call", "keys", keys, ARRAY);
    const call = readRunConfig(lanes.config, task, options) ?? {};
    return lanes.enterAll(keys, call, task) as Promise<Awaited<T>>;
  }

  /** Runs `task` in the lane of `key`, unless it would have to wait. */
  tryRun<T>(key: K, task: () => T, options?: CallOptions): Promise<TryResult<Awaited<T>>> {
    const lanes = unproxy(this).#lanes;
    const call = readRunConfig(lanes.config, task, options);
    const result = lanes.enter(key, tryRunTask, task, call);
    return result as Promise<TryResult<Awaited<T>>>;
  }

  /** Waits for a slot in the lane of `key`. */
  acquire(key: K, options?: CallOptions): Promise<Permit> {
    const lanes = unproxy(this).#lanes;
    return lanes.enterAll([key], readCallConfig(lanes.config, options)) as Promise<Permit>;
  }

  /** Waits for a slot in the lanes of all `keys` at once, and gives one permit for them. */
  acquireAll(keys: readonly K[], options?: CallOptions): Promise<Permit> {
    const lanes = unproxy(this).#lanes;
    check("make call", "keys", keys, ARRAY);
    return lanes.enterAll(keys, readCallConfig(lanes.config, options)) as Promise<Permit>;
  }

  /** Resolves when nothing is running or waiting. */
  idle(): Promise<void> {
    const lanes = unproxy(this).#lanes;
    return lanes.tally.idle(lanes.config, () => lanes.list());
  }

  /**
   * Rejects every call that waits for a slot or for the `lock`, on any key, by default with
   * `LaneClearedError`. Running tasks go on.
   */
  clear(reason?: unknown): void {
    const lanes = unproxy(this).#lanes;
    clear(lanes.config, lanes.list(), reason);
  }

  /** What `console.log` shows. */
  [Symbol.for("nodejs.util.inspect.custom")](...context: unknown[]): string {
    return showState(this, "KeyedLane", context, () => {
      const { name, concurrency } = unproxy(this).#lanes.config;
      const { size, running, waiting } = this;
      return { ...name && { name }, size, running, waiting, concurrency };
    });
  }
}
