import { LaneFullError } from "../../errors.ts";
import type { LockKey } from "../call/lock.ts";
import type { Busy } from "../sharing/idle.ts";
import { invoke, type Work } from "../call/work.ts";
import type { LaneConfig } from "./lane_config.ts";
import type { Turn } from "./turn.ts";
import { createWaiter, type Waiter, WaitingLine } from "./waiting_line.ts";
import { onWorkers, requestEndedError, type Status } from "../host/workers.ts";

/** The slots of one lane and who gets them next. While a slot is free, the line is empty. */
export class Scheduler implements Busy {
  readonly config: LaneConfig;
  readonly line: WaitingLine = new WaitingLine();
  /** The calls that have a slot. Kept only where someone asks: in Workers, and with a lock. */
  readonly holders: Set<Turn> | undefined;
  readonly lockKey: LockKey | undefined;
  readonly #onIdle: () => void;
  /** Call `fill` after changing this or `paused`. */
  concurrency: number;
  paused = false;
  /** The slots that are taken. */
  running = 0;
  /** Calls that were granted a slot and have not resumed yet. No new call may overtake them. */
  waking = 0;

  constructor(config: LaneConfig, onIdle: () => void, lockKey?: LockKey) {
    this.config = config;
    this.concurrency = config.concurrency;
    this.holders = onWorkers || config.lock ? new Set() : undefined;
    this.lockKey = lockKey;
    this.#onIdle = onIdle;
  }

  get hasFreeSlot(): boolean {
    return this.running < this.concurrency && !this.paused;
  }

  /** The route of a call that needs no `Turn`: it cannot leave, and nothing can stop it. */
  run(task: Work): Promise<unknown> {
    if (this.hasFreeSlot && !this.waking) {
      this.running++;
      return invoke(task).then(this.#onValue, this.#onError);
    }
    return this.#runLater(task);
  }

  #runLater(task: Work): Promise<unknown> {
    // Not `deferred()`: V8 inlines this form, which saves a tenth of a waiting call's time.
    return new Promise<void>((grant, refuse) => this.enqueue(createWaiter(0, grant, refuse))).then(
      () => {
        this.waking--;
        return invoke(task).then(this.#onValue, this.#onError);
      },
    );
  }

  readonly #onValue = (value: unknown): unknown => {
    this.release();
    return value;
  };

  readonly #onError = (error: unknown): never => {
    this.reportFailure(error);
    this.release();
    throw error;
  };

  enqueue(waiter: Waiter): void {
    const { maxWaiting } = this.config;
    if (this.line.size >= maxWaiting && !this.hasFreeSlot) {
      return waiter.refuse(
        new LaneFullError(`Cannot queue call: "maxWaiting" of ${maxWaiting} is reached`),
      );
    }
    this.line.add(waiter);
    this.fill();
  }

  release(): void {
    this.running--;
    this.fill();
  }

  /** Hands out the free slots. It only resolves promises: each call resumes in its own context. */
  fill(): void {
    const { line } = this;
    while (line.size && this.hasFreeSlot) {
      this.running++;
      this.waking++;
      line.take().grant();
    }
    if (!this.running && !line.size) this.#onIdle();
  }

  refuseWaiting(reason: unknown): void {
    while (this.line.size) this.line.take().refuse(reason);
    this.fill();
  }

  /** Must come before the failed call's slot is released. */
  reportFailure(error: unknown): void {
    if (this.config.afterFailure === "rejectWaiting") this.refuseWaiting(error);
  }

  patrol(status: Status): boolean {
    let stalled = this.running > 0;
    for (const turn of this.holders!) {
      const state = status(turn.stay);
      if (state === "ended") turn.abandon();
      // Even a suspicion is enough to pass over a call that has not started.
      else if (state && !turn.started) turn.leave(requestEndedError());
      stalled &&= state === "silent" && turn.started;
    }
    return stalled;
  }
}
