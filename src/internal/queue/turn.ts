import { NestedCallError } from "../../errors.ts";
import { type Deferred, deferred } from "../host/deferred.ts";
import type { CallConfig } from "./lane_config.ts";
import { isInside } from "../call/nesting.ts";
import { requestLock, type Unlock } from "../call/remote_lock.ts";
import type { Scheduler } from "./scheduler.ts";
import { createWaiter, type Waiter } from "./waiting_line.ts";
import { type Leave, throwIfLeft, watch } from "../call/caller.ts";
import { type Aborter, attend, requestEndedError, type Stay } from "../host/workers.ts";

// Where a turn stands with its slot. It only moves down this list.
const WAITING = 0;
const WAKING = 1;
const HOLDING = 2;
const RELEASING = 3;
const OVER = 4;

/**
 * One call's way through a lane: the line, a slot, the lock, and out again. The caller may leave
 * at any point, but the slot is never given up while `busy`.
 */
export class Turn {
  readonly scheduler: Scheduler;
  readonly options: CallConfig;
  readonly caller: Deferred = deferred();
  stay: Stay | undefined;
  /** Whether user code has the slot. Set by the owner of the turn, who must then call `finish`. */
  busy = false;
  /** Whether the wait for the slot and the lock is over. */
  started = false;
  /** Whether the caller has stopped waiting. */
  left = false;
  /** Is aborted when the caller leaves. Set by the owner of the turn. */
  aborter: Aborter | undefined;
  /** Is called when the turn finishes. Set by the owner of the turn. */
  cancelRetry: (() => void) | undefined;
  #phase = WAITING;
  #waiter: Waiter | undefined;
  #unwatch: (() => void) | undefined;
  #unlock: Unlock | undefined;

  constructor(scheduler: Scheduler, options: CallConfig) {
    this.scheduler = scheduler;
    this.options = options;
  }

  /** Calls `onStart` in the current async context, once the turn has its slot and its lock. */
  request(onStart: () => void): Promise<unknown> {
    const { scheduler } = this;
    if (scheduler.config.rejectNested && isInside(scheduler)) {
      this.leave(new NestedCallError("Cannot queue call: it comes from a task of the same lane"));
    } else if (this.#isWanted()) {
      if (scheduler.hasFreeSlot && !scheduler.waking) this.seize(onStart);
      else this.#wait(onStart);
    }
    return this.caller.promise;
  }

  /** Takes a slot that is known to be free. */
  seize(onStart: () => void): void {
    const { scheduler } = this;
    this.stay = attend(scheduler.config);
    scheduler.running++;
    scheduler.holders?.add(this);
    if (scheduler.config.lock) this.watch("waitTimeout");
    this.#hold(onStart);
  }

  #wait(onStart: () => void): void {
    const { scheduler } = this;
    const wake = deferred<void>();
    wake.promise.then(() => {
      if (this.#phase !== WAKING || !this.#isWanted()) return;
      scheduler.waking--;
      this.#hold(onStart);
    });
    // A call that finds the lane full patrols too, or ended requests could keep it full for good.
    this.stay = attend(scheduler.config, (status) => {
      if (this.#waiter && scheduler.patrol(status)) this.leave(requestEndedError());
    });
    this.watch("waitTimeout");
    this.#waiter = createWaiter(this.options.priority ?? 0, () => {
      this.#waiter = undefined;
      this.#phase = WAKING;
      scheduler.holders?.add(this);
      wake.resolve();
    }, this.leave);
    scheduler.enqueue(this.#waiter);
  }

  #hold(onStart: () => void): void {
    const { config: { lock }, lockKey } = this.scheduler;
    const start = (): void => {
      if (!this.#isWanted()) return;
      this.#unwatch?.();
      this.started = true;
      onStart();
    };
    this.#phase = HOLDING;
    if (!lock) return start();
    this.#unlock = requestLock(lock, lockKey, start, (error) => this.#fail(error));
  }

  /** Microtasks can run between a signal's abort and our listener for it. */
  #isWanted(): boolean {
    try {
      throwIfLeft(this.options);
    } catch (reason) {
      this.leave(reason);
    }
    return !this.left;
  }

  /** Lets the caller's signals and the named timeout end the turn. */
  watch(limit: "waitTimeout" | "runTimeout"): void {
    this.#unwatch = watch(this.options, limit, (reason, option) => {
      if (option === "runTimeout") this.#fail(reason);
      else this.leave(reason, option);
    });
  }

  #fail(error: unknown): void {
    if (this.left || this.#phase === OVER) return;
    this.scheduler.reportFailure(error);
    this.leave(error);
  }

  readonly leave: Leave = (reason, option) => {
    if (this.left) return;
    this.left = true;
    this.#unwatch?.();
    if (!this.busy || option !== "outer") this.caller.reject(reason);
    this.aborter?.abort(reason);
    if (!this.busy) this.finish(false, reason);
  };

  /** Releases the lock, then the slot, and then tells the caller. Only the first call counts. */
  finish(ok: boolean, outcome?: unknown): void {
    if (this.#phase >= RELEASING) return;
    this.busy = false;
    this.#unwatch?.();
    this.cancelRetry?.();
    const end = (): void => {
      if (!ok && !this.left) this.scheduler.reportFailure(outcome);
      this.#vacate();
      if (ok) this.caller.resolve(outcome);
      else this.caller.reject(outcome);
    };
    if (!this.#unlock) return end();
    this.#phase = RELEASING;
    const unlocking = this.#unlock(outcome);
    if (unlocking) unlocking.then(end);
    else end();
  }

  /** Frees the slot of a turn whose request has ended. Nobody is left to tell. */
  abandon(): void {
    this.#unwatch?.();
    if (this.busy && !this.left) this.scheduler.reportFailure(requestEndedError());
    this.#vacate();
  }

  #vacate(): void {
    const { scheduler } = this;
    const phase = this.#phase;
    if (phase === OVER) return;
    this.#phase = OVER;
    this.stay?.resolve();
    scheduler.holders?.delete(this);
    if (phase === WAKING) scheduler.waking--;
    if (phase !== WAITING) return scheduler.release();
    if (this.#waiter) scheduler.line.remove(this.#waiter);
    scheduler.fill();
  }
}
