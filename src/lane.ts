import { LaneClearedError } from "./errors.ts";
import { IdleWaiters } from "./internal/sharing/idle.ts";
import {
  checkConcurrency,
  readCallConfig,
  readLaneConfig,
  readRunConfig,
} from "./internal/queue/lane_config.ts";
import { acquire, tryAcquire } from "./internal/queue/permit.ts";
import { runTask } from "./internal/queue/retries.ts";
import { Scheduler } from "./internal/queue/scheduler.ts";
import type { Lock } from "./internal/call/lock.ts";
import type { EdgeOptions, WaitOptions } from "./types.ts";

/** Options for one call in a lane. Of these, `acquire` uses only those about waiting. */
export interface CallOptions extends WaitOptions {
  /**
   * Higher goes first among those waiting; equal ones go in order of arrival.
   *
   * @default {0}
   */
  priority?: number | undefined;
  /**
   * Milliseconds from the task's start, over all its attempts, after which the call rejects with
   * `RunTimeoutError`. The task keeps its slot until it really ends.
   *
   * @default {Infinity}
   */
  runTimeout?: number | undefined;
  /**
   * The total number of tries. The slot is kept between them.
   *
   * @default {1}
   */
  attempts?: number | undefined;
  /**
   * Milliseconds between tries, or a function of the failed attempt's number (from 1) and error.
   *
   * @default {0}
   */
  retryDelay?: number | ((attempt: number, error: unknown) => number) | undefined;
}

/** Options for a {@linkcode Lane}, including defaults for its calls. */
export interface LaneOptions extends Omit<CallOptions, "signal">, EdgeOptions {
  /**
   * How many tasks may run at once.
   *
   * @default {1}
   */
  concurrency?: number | undefined;
  /**
   * How many calls may wait. One more rejects with `LaneFullError`.
   *
   * @default {Infinity}
   */
  maxWaiting?: number | undefined;
  /**
   * With `"rejectWaiting"`, the calls that are waiting when a task fails reject with its error.
   *
   * @default {"continue"}
   */
  afterFailure?: "continue" | "rejectWaiting" | undefined;
  /**
   * Rejects a call from one of the lane's own running tasks with `NestedCallError`. Needs
   * AsyncLocalStorage.
   *
   * @default {false}
   */
  rejectNested?: boolean | undefined;
  /**
   * Is held around each task, to exclude other tabs, processes or servers.
   *
   * @default {undefined}
   */
  lock?: Lock | undefined;
}

/** A slot in a lane, held until it is released. It works with `using`. */
export type Permit =
  & {
    /** Gives the slot back. Later calls do nothing. */
    release(): void;
    /** Fires with `LockLostError` if the lane's `lock` is lost while the permit is held. */
    readonly signal: AbortSignal;
  }
  // Spelled so that it also compiles where the TypeScript libs have no `Symbol.dispose`.
  & { [K in SymbolConstructor[keyof SymbolConstructor & "dispose"]]: () => void };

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
  readonly #idle = new IdleWaiters();
  readonly #scheduler: Scheduler;

  /** Creates an idle lane. */
  constructor(options?: LaneOptions) {
    this.#scheduler = new Scheduler(readLaneConfig(options), () => this.#idle.notify());
  }

  /** How many tasks may run at once. Lowering it stops none that are running. */
  get concurrency(): number {
    return this.#scheduler.concurrency;
  }

  set concurrency(value: number) {
    checkConcurrency("change lane", value, this.#scheduler.config);
    this.#scheduler.concurrency = value;
    this.#scheduler.fill();
  }

  /** The number of calls that have a slot. */
  get running(): number {
    return this.#scheduler.running;
  }

  /** The number of calls that wait for a slot. */
  get waiting(): number {
    return this.#scheduler.line.size;
  }

  /** Runs `task` when its turn comes, synchronously if nothing is in the way. */
  run<T>(task: () => T, options?: CallOptions): Promise<Awaited<T>> {
    const scheduler = this.#scheduler;
    const call = readRunConfig(scheduler.config, task, options);
    return runTask(scheduler, task, call) as Promise<Awaited<T>>;
  }

  /** Waits for a slot. Once the permit is given, only its release ends it. */
  acquire(options?: CallOptions): Promise<Permit> {
    return acquire(this.#scheduler, readCallConfig(this.#scheduler.config, options));
  }

  /** Takes a slot if one is free now. Throws on a lane with a `lock`. */
  tryAcquire(): Permit | undefined {
    return tryAcquire(this.#scheduler);
  }

  /** Resolves when nothing is running or waiting. */
  idle(): Promise<void> {
    const scheduler = this.#scheduler;
    if (!this.running && !this.waiting) return Promise.resolve();
    return this.#idle.wait(scheduler.config, [scheduler]);
  }

  /** Hands out no more slots. Running tasks go on, and new calls wait. */
  pause(): void {
    this.#scheduler.paused = true;
  }

  /** Undoes `pause`. */
  resume(): void {
    this.#scheduler.paused = false;
    this.#scheduler.fill();
  }

  /** Rejects every call that waits for a slot or for the `lock`. Running tasks go on. */
  clear(reason: unknown = new LaneClearedError("Cannot start call: the lane was cleared")): void {
    const { config, holders } = this.#scheduler;
    this.#scheduler.refuseWaiting(reason);
    if (config.lock) holders!.forEach((turn) => turn.started || turn.leave(reason));
  }
}
