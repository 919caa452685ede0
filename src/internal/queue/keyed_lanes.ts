import type { LockKey } from "../call/lock.ts";
import { check, LOCK_KEY } from "../call/options.ts";
import type { Work } from "../call/work.ts";
import { jsonValueOf } from "../matching/json_value.ts";
import { BusyTable } from "../sharing/busy_table.ts";
import type { CallConfig, LaneConfig } from "./lane_config.ts";
import { lockInOrder } from "./lock_in_order.ts";
import { PlainRoute } from "./plain_call.ts";
import { Scheduler } from "./scheduler.ts";
import { takeTurn } from "./submit.ts";
import { Tally } from "./tally.ts";

/** The lanes of a `KeyedLane`: one for each key in use. */
export class KeyedLanes {
  readonly config: LaneConfig;
  readonly tally: Tally = new Tally();
  readonly #table: BusyTable<PlainRoute>;
  /** For calls with no keys at all. It has room for everyone. */
  #keyless: Scheduler | undefined;

  constructor(config: LaneConfig) {
    this.config = config;
    this.#table = new BusyTable((remove) => {
      function onFilled(lane: Scheduler): void {
        if (!lane.isUnused) return;
        lane.setKey(undefined);
        remove();
      }
      return new PlainRoute(new Scheduler(config, this.tally, onFilled));
    }, jsonValueOf);
  }

  get size(): number {
    return this.#table.size;
  }

  list(): Scheduler[] {
    return this.#table.values().map((route) => route.lane).concat(this.#keyless ?? []);
  }

  /** The lane of `key`, which a call must enter next. Throws if the key cannot be used. */
  #open(key: unknown): PlainRoute {
    if (this.config.lock) check("make call", "key", key, LOCK_KEY);
    const route = this.#table.open(key);
    route.lane.setKey(key);
    return route;
  }

  /** Calls `submit` with the lane of `key`. A key that cannot be used rejects the call. */
  enter<Options>(
    key: unknown,
    submit: (route: PlainRoute, task: Work, options: Options) => Promise<unknown>,
    task: Work,
    options: Options,
  ): Promise<unknown> {
    try {
      return submit(this.#open(key), task, options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Takes one turn in the lanes of all `keys`. Without a task, it resolves with a permit. */
  enterAll(keys: readonly unknown[], options: CallConfig, task?: Work): Promise<unknown> {
    const lanes = new Set<Scheduler>();
    try {
      for (const key of keys) {
        const { lane } = this.#open(key);
        // The next key's getters may use this lane, and leave it unused.
        if (!lanes.has(lane)) lane.pin();
        lanes.add(lane);
      }
      if (lanes.size > 1 && this.config.lock) {
        const lockKeys = Array.from(lanes, (lane) => lane.key as LockKey);
        options.acquire = (lock, request) => lockInOrder(lock, lockKeys, request);
      }
      if (lanes.size > 0) return takeTurn([...lanes], options, task);
      return takeTurn([this.#openKeyless()], { ...options, weight: 1 }, task);
    } catch (error) {
      return Promise.reject(error);
    } finally {
      for (const lane of lanes) lane.unpin();
    }
  }

  #openKeyless(): Scheduler {
    const config = { ...this.config, concurrency: Infinity, lock: undefined, rejectNested: false };
    this.#keyless ??= new Scheduler(config, this.tally, () => {});
    return this.#keyless;
  }
}
