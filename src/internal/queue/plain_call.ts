// The short route through a lane, for a call that cannot leave and that nothing can stop. It takes
// the same steps as a `Turn` does for such a call, with fewer objects and microtasks.

import { callNameOf, invoke, type Work } from "../call/work.ts";
import { nextMicrotask, type Settle } from "../host/deferred.ts";
import { laneFullError, reportFailure } from "./refusal.ts";
import type { Scheduler, Waiter } from "./scheduler.ts";
import type { Place } from "../call/waiting_line.ts";

const WEIGHT = 1;
const PRIORITY = 0;

/** The plain calls of one lane. Its callbacks are made once, and serve them all. */
export class PlainRoute {
  readonly lane: Scheduler;

  constructor(lane: Scheduler) {
    this.lane = lane;
  }

  run(task: Work): Promise<unknown> {
    const { lane } = this;
    const isAdmissible = lane.admitsNewCall(WEIGHT, PRIORITY);
    if (isAdmissible && !lane.hasWakingCalls) {
      this.take();
      return invoke(task).then(this.onValue, this.onError);
    }
    if (isAdmissible || !lane.isLineFull) return new PlainWaiter(this, task).wait();
    return Promise.reject(laneFullError(lane.config, callNameOf(task, lane.config.name)));
  }

  take(): void {
    this.lane.take(WEIGHT);
    this.lane.tally.addRunning(1);
  }

  readonly release = (): void => {
    this.lane.release(WEIGHT);
    this.lane.tally.addRunning(-1);
    this.lane.fill();
  };

  // These two pass the outcome on, and free the slot in the microtask just before the caller
  // resumes, as `Turn.onEnd` explains.

  readonly onValue = (value: unknown): unknown => {
    nextMicrotask(this.release);
    return value;
  };

  readonly onError = (error: unknown): never => {
    this.releaseAfterFailure(error);
    throw error;
  };

  releaseAfterFailure(error: unknown): void {
    nextMicrotask(() => {
      reportFailure(this.lane.alone, error);
      this.release();
    });
  }
}

const resume = (waiter: PlainWaiter): void => waiter.startTask();

/**
 * Waits on a promise that it made, so that it resumes in its own async context. Its caller gets a
 * second promise. That costs memory, but saves a microtask over the single one of sleeper.ts.
 */
class PlainWaiter implements Waiter {
  readonly #route: PlainRoute;
  readonly #task: Work;
  #place: Place<Waiter> | undefined;
  #wake: ((waiter: PlainWaiter) => void) | undefined;
  #resolve: Settle | undefined;
  #reject: Settle | undefined;

  constructor(route: PlainRoute, task: Work) {
    this.#route = route;
    this.#task = task;
  }

  /** Enters the line, and returns the caller's promise. */
  wait(): Promise<unknown> {
    const { lane } = this.#route;
    const admission = new Promise<PlainWaiter>((wake) => {
      this.#wake = wake;
    });
    admission.then(resume);
    const promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#place = lane.enqueue(this, PRIORITY);
    lane.tally.addWaiting(1);
    if (lane.hasWakingCalls) lane.fill();
    return promise;
  }

  tryAdmit(): boolean {
    if (!this.#route.lane.admitsWaiter(WEIGHT, this.#place!)) return false;
    this.#route.take();
    this.#wakeWithSlot();
    return true;
  }

  withdraw(): void {
    const { lane } = this.#route;
    lane.dequeue(this.#place!);
    lane.tally.addWaiting(-1);
  }

  refuse(reason: unknown): void {
    this.#reject!(reason);
    this.#route.lane.fill();
  }

  startTask(): void {
    this.#route.lane.addWaking(-1);
    invoke(this.#task).then((value) => this.#succeed(value), (error) => this.#fail(error));
  }

  #succeed(value: unknown): void {
    const route = this.#route;
    const next = this.#heir();
    if (!next) return this.#resolve!(route.onValue(value));
    this.#resolve!(value);
    // Resolving reads the value's `then`, which may be user code.
    if (next === this.#heir()) next.#wakeWithSlot();
    else route.release();
  }

  #fail(error: unknown): void {
    this.#route.releaseAfterFailure(error);
    this.#reject!(error);
  }

  /**
   * The waiter that can have this call's slot at once, without the microtask of `onValue`. It must
   * be plain, so that it cannot leave and let a new call in before this call's caller resumes. And
   * nothing else may run, whose end it could overtake.
   */
  #heir(): PlainWaiter | undefined {
    const { lane } = this.#route;
    const next = lane.nextWaiter;
    return lane.tally.running === 1 && next instanceof PlainWaiter ? next : undefined;
  }

  /** Leaves the line with a slot that is already counted as taken. */
  #wakeWithSlot(): void {
    this.withdraw();
    this.#route.lane.addWaking(1);
    this.#wake!(this);
  }
}
