import type { LockKey } from "./internal/call/lock.ts";
import { check, type Rule } from "./internal/call/options.ts";
import { isInstance } from "./internal/host/brand.ts";
import { allowProxies, unproxy } from "./internal/host/unproxy.ts";
import { jsonValueOf } from "./internal/matching/json_value.ts";
import {
  type LaneConfig,
  readCallConfig,
  readLaneConfig,
  readRunConfig,
} from "./internal/queue/lane_config.ts";
import type { CallOptions, LaneOptions } from "./internal/queue/lane_options.ts";
import type { Permit } from "./internal/queue/permit.ts";
import { Scheduler } from "./internal/queue/scheduler.ts";
import { acquire, runTask } from "./internal/queue/submit.ts";
import { BusyTable } from "./internal/sharing/busy_table.ts";

const LOCK_KEY: Rule = ["string number bigint", 'a string, number or bigint with "lock"'];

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
  readonly #config: LaneConfig;
  readonly #lanes: BusyTable<Scheduler>;

  /** Creates a keyed lane with no keys. */
  constructor(options?: LaneOptions) {
    allowProxies(this);
    const config = readLaneConfig("KeyedLane", options);
    this.#config = config;
    this.#lanes = new BusyTable(
      (onIdle, key) => new Scheduler(config, onIdle, config.lock && key as LockKey),
      jsonValueOf,
    );
  }

  /** Also accepts an instance from another copy of the library. */
  static [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this);
  }

  /** The number of keys that have something running or waiting. */
  get size(): number {
    return unproxy(this).#lanes.size;
  }

  /** Runs `task` in the lane of `key`. */
  run<T>(key: K, task: () => T, options?: CallOptions): Promise<Awaited<T>> {
    const call = readRunConfig(unproxy(this).#config, task, options);
    return unproxy(this).#enter(key, (lane) => runTask(lane, task, call)) as Promise<Awaited<T>>;
  }

  /** Waits for a slot in the lane of `key`. */
  acquire(key: K, options?: CallOptions): Promise<Permit> {
    const call = readCallConfig(unproxy(this).#config, options);
    return unproxy(this).#enter(key, (lane) => acquire(lane, call));
  }

  /** Resolves when no key has anything running or waiting. */
  idle(): Promise<void> {
    return unproxy(this).#lanes.idle(unproxy(this).#config);
  }

  #enter<T>(key: K, call: (lane: Scheduler) => Promise<T>): Promise<T> {
    try {
      if (this.#config.lock) check("make call", "key", key, LOCK_KEY);
      return call(this.#lanes.open(key));
    } catch (error) {
      return Promise.reject(error);
    }
  }
}
