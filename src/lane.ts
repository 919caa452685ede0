import { isInstance } from "./internal/host/brand.ts";
import { allowProxies, unproxy } from "./internal/host/unproxy.ts";
import { LaneClearedError } from "./internal/queue/errors.ts";
import {
  checkConcurrency,
  readCallConfig,
  readLaneConfig,
  readRunConfig,
} from "./internal/queue/lane_config.ts";
import type { CallOptions, LaneOptions } from "./internal/queue/lane_options.ts";
import type { Permit } from "./internal/queue/permit.ts";
import { Scheduler } from "./internal/queue/scheduler.ts";
import { acquire, runTask, tryAcquire } from "./internal/queue/submit.ts";
import { IdleWaiters } from "./internal/sharing/idle.ts";

export type { CallOptions, LaneOptions, Permit };

/**
 * A fair queue and mutex. A task runs in its own caller's async context, and keeps its slot until
 * it really ends, whatever happens to its caller.
 *
 * @example
 * ```ts
 * import { Lane } from "@onelane/onelane";
 * import { assertEquals } from "@std/assert";
 *
 * const lane = new Lane();
 * let balance = 0;
 * const deposit = async () => balance = await Promise.resolve(balance + 10);
 *
 * await Promise.all([lane.run(deposit), lane.run(deposit)]);
 * assertEquals(balance, 20);
 * ```
 */
export class Lane {
  /** Identifies the class across copies of the library. */
  protected static readonly onelaneBrand: string = "onelane.Lane";
  readonly #idle = new IdleWaiters();
  readonly #scheduler: Scheduler;

  /** Creates an idle lane. */
  constructor(options?: LaneOptions) {
    allowProxies(this);
    this.#scheduler = new Scheduler(readLaneConfig("Lane", options), () => this.#idle.notify());
  }

  /** Also accepts an instance from another copy of the library. */
  static [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this);
  }

  /** How many tasks may run at once. Lowering it stops none that are running. */
  get concurrency(): number {
    return unproxy(this).#scheduler.concurrency;
  }

  set concurrency(value: number) {
    checkConcurrency("change lane", value, unproxy(this).#scheduler.config);
    unproxy(this).#scheduler.setConcurrency(value);
  }

  /** The number of calls that have a slot. */
  get running(): number {
    return unproxy(this).#scheduler.running;
  }

  /** The number of calls that wait for a slot. */
  get waiting(): number {
    return unproxy(this).#scheduler.waiting;
  }

  /** Runs `task` when its turn comes, synchronously if nothing is in the way. */
  run<T>(task: () => T, options?: CallOptions): Promise<Awaited<T>> {
    const scheduler = unproxy(this).#scheduler;
    const call = readRunConfig(scheduler.config, task, options);
    return runTask(scheduler, task, call) as Promise<Awaited<T>>;
  }

  /** Waits for a slot. Once the permit is given, only its release ends it. */
  acquire(options?: CallOptions): Promise<Permit> {
    const scheduler = unproxy(this).#scheduler;
    return acquire(scheduler, readCallConfig(scheduler.config, options));
  }

  /** Takes a slot if one is free now. Throws on a lane with a `lock`. */
  tryAcquire(): Permit | undefined {
    return tryAcquire(unproxy(this).#scheduler);
  }

  /** Resolves when nothing is running or waiting. */
  idle(): Promise<void> {
    const scheduler = unproxy(this).#scheduler;
    if (!this.running && !this.waiting) return Promise.resolve();
    return unproxy(this).#idle.wait(scheduler.config, () => [scheduler]);
  }

  /** Hands out no more slots. Running tasks go on, and new calls wait. */
  pause(): void {
    unproxy(this).#scheduler.setPaused(true);
  }

  /** Undoes `pause`. */
  resume(): void {
    unproxy(this).#scheduler.setPaused(false);
  }

  /** Rejects every call that waits for a slot or for the `lock`. Running tasks go on. */
  clear(reason: unknown = new LaneClearedError("Cannot start call: the lane was cleared")): void {
    unproxy(this).#scheduler.clear(reason);
  }
}
