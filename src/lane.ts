import type { WaitOptions } from "./internal/call/wait_options.ts";
import { isInstance } from "./internal/host/brand.ts";
import { showState } from "./internal/host/inspect.ts";
import { allowProxies, unproxy } from "./internal/host/unproxy.ts";
import {
  checkConcurrency,
  readCallConfig,
  readLaneConfig,
  readRunConfig,
} from "./internal/queue/lane_config.ts";
import type { CallOptions, LaneOptions } from "./internal/queue/lane_options.ts";
import type { Permit } from "./internal/queue/permit.ts";
import { PlainRoute } from "./internal/queue/plain_call.ts";
import { ReadyWaiters } from "./internal/queue/ready_waiters.ts";
import { clear } from "./internal/queue/refusal.ts";
import { Scheduler } from "./internal/queue/scheduler.ts";
import {
  runTask,
  takeTurn,
  tryAcquire,
  type TryResult,
  tryRunTask,
} from "./internal/queue/submit.ts";
import { Tally } from "./internal/queue/tally.ts";

export type { CallOptions, LaneOptions, Permit, TryResult };

/** The options that decide whether a call would start at once. */
export type AdmissionOptions = Pick<CallOptions, "weight" | "priority">;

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
  readonly #ready = new ReadyWaiters();
  readonly #scheduler: Scheduler;
  readonly #plainRoute: PlainRoute;

  /** Creates an idle lane. */
  constructor(options?: LaneOptions) {
    allowProxies(this);
    this.#scheduler = new Scheduler(
      readLaneConfig("Lane", options),
      new Tally(),
      (scheduler) => this.#ready.notify(scheduler),
    );
    this.#plainRoute = new PlainRoute(this.#scheduler);
  }

  /** Also accepts an instance from another copy of the library. */
  static [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this);
  }

  /** The number of slots. Lowering it stops no task that is running. */
  get concurrency(): number {
    return unproxy(this).#scheduler.concurrency;
  }

  set concurrency(value: number) {
    const scheduler = unproxy(this).#scheduler;
    checkConcurrency("change lane", value, scheduler.config);
    scheduler.setConcurrency(value);
  }

  /** The number of calls that have a slot. */
  get running(): number {
    return unproxy(this).#scheduler.tally.running;
  }

  /** The number of calls that wait for a slot. */
  get waiting(): number {
    return unproxy(this).#scheduler.tally.waiting;
  }

  /** Whether the lane is between `pause` and `resume`. */
  get paused(): boolean {
    return unproxy(this).#scheduler.isPaused;
  }

  /** Runs `task` when its turn comes, synchronously if nothing is in the way. */
  run<T>(task: () => T, options?: CallOptions): Promise<Awaited<T>> {
    const route = unproxy(this).#plainRoute;
    const call = readRunConfig(route.lane.config, task, options);
    return runTask(route, task, call) as Promise<Awaited<T>>;
  }

  /** Runs `task` unless it would have to wait. */
  tryRun<T>(task: () => T, options?: CallOptions): Promise<TryResult<Awaited<T>>> {
    const route = unproxy(this).#plainRoute;
    const call = readRunConfig(route.lane.config, task, options);
    return tryRunTask(route, task, call) as Promise<TryResult<Awaited<T>>>;
  }

  /** Waits for a slot. Once the permit is given, only its release ends it. */
  acquire(options?: CallOptions): Promise<Permit> {
    const scheduler = unproxy(this).#scheduler;
    return takeTurn(scheduler.alone, readCallConfig(scheduler.config, options)) as Promise<Permit>;
  }

  /** Takes a slot if one is free now. Throws on a lane with a `lock`. */
  tryAcquire(options?: AdmissionOptions): Permit | undefined {
    const scheduler = unproxy(this).#scheduler;
    // It may be a callback, and then gets whatever its caller passes.
    const given = typeof options === "object" ? options ?? undefined : undefined;
    return tryAcquire(scheduler, readCallConfig(scheduler.config, given));
  }

  /** Resolves when a new call of this weight and priority would start at once. Reserves nothing. */
  ready(options?: WaitOptions & AdmissionOptions): Promise<void> {
    const self = unproxy(this);
    return self.#ready.wait(self.#scheduler, options);
  }

  /** Resolves when nothing is running or waiting. */
  idle(): Promise<void> {
    const scheduler = unproxy(this).#scheduler;
    return scheduler.tally.idle(scheduler.config, () => [scheduler]);
  }

  /** Hands out no more slots. Running tasks go on, and new calls wait. */
  pause(): void {
    unproxy(this).#scheduler.setPaused(true);
  }

  /** Undoes `pause`. */
  resume(): void {
    unproxy(this).#scheduler.setPaused(false);
  }

  /**
   * Rejects every call that waits for a slot or for the `lock`, by default with `LaneClearedError`.
   * Running tasks go on.
   */
  clear(reason?: unknown): void {
    const scheduler = unproxy(this).#scheduler;
    clear(scheduler.config, scheduler.alone, reason);
  }

  /** What `console.log` shows. */
  [Symbol.for("nodejs.util.inspect.custom")](...context: unknown[]): string {
    return showState(this, "Lane", context, () => {
      const { name } = unproxy(this).#scheduler.config;
      const { running, waiting, concurrency, paused } = this;
      return { ...name && { name }, running, waiting, concurrency, paused };
    });
  }
}
