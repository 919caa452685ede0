// The short route through a lane, for a call that cannot leave and that nothing can stop. It does
// what a `Turn` does for such a call, in the same order.

import { callNameOf, invoke, type Work } from "../call/work.ts";
import { nextMicrotask, type Settle } from "../host/deferred.ts";
import { laneFullError, reportFailure } from "./refusal.ts";
import type { Scheduler, Waiter } from "./scheduler.ts";
import { type Continuation, sleep, type Sleeper } from "./sleeper.ts";
import type { Place } from "./waiting_line.ts";

const WEIGHT = 1;
const PRIORITY = 0;

function take(lane: Scheduler): void {
  lane.take(WEIGHT);
  lane.tally.addRunning(1);
}

function release(lane: Scheduler): void {
  lane.release(WEIGHT);
  lane.tally.addRunning(-1);
  lane.fill();
}

// These two free the slot in the microtask just before the caller resumes, as `Turn.onEnd` explains.
// The caller must be answered right after them.

function releaseSoon(lane: Scheduler): void {
  nextMicrotask(() => release(lane));
}

function failSoon(lane: Scheduler, error: unknown): void {
  nextMicrotask(() => {
    reportFailure([lane], error);
    release(lane);
  });
}

function runNow(lane: Scheduler, task: Work): Promise<unknown> {
  take(lane);
  return invoke(task).then((value) => {
    releaseSoon(lane);
    return value;
  }, (error) => {
    failSoon(lane, error);
    throw error;
  });
}

class PlainWaiter implements Waiter, Sleeper {
  readonly #lane: Scheduler;
  readonly #task: Work;
  #place: Place<Waiter> | undefined;
  #wake: ((sleeper: Sleeper) => void) | undefined;
  #refusal: { reason: unknown } | undefined;

  constructor(lane: Scheduler, task: Work) {
    this.#lane = lane;
    this.#task = task;
  }

  onSleep(wake: (sleeper: Sleeper) => void): void {
    this.#wake = wake;
    this.#place = this.#lane.enqueue(this, PRIORITY);
    this.#lane.tally.addWaiting(1);
    if (this.#lane.hasWakingCalls) this.#lane.fill();
  }

  tryAdmit(): boolean {
    if (!this.#lane.admitsWaiter(WEIGHT, this.#place!)) return false;
    this.withdraw();
    take(this.#lane);
    this.#lane.addWaking(1);
    this.#wake!(this);
    return true;
  }

  withdraw(): void {
    this.#lane.dequeue(this.#place!);
    this.#lane.tally.addWaiting(-1);
  }

  refuse(reason: unknown): void {
    this.#refusal = { reason };
    this.#wake!(this);
    this.#lane.fill();
  }

  resume(): Continuation {
    if (this.#refusal) throw this.#refusal.reason;
    this.#lane.addWaking(-1);
    const work = invoke(this.#task);
    return { then: (resolve, reject) => this.#finish(work, resolve, reject) };
  }

  #finish(work: Promise<unknown>, resolve: Settle, reject: Settle): void {
    const lane = this.#lane;
    work.then((value) => {
      // A plain waiter that is next cannot leave, wakes after this caller, and keeps new calls back.
      const canHandOver = lane.tally.running === 1 && lane.nextWaiter instanceof PlainWaiter;
      if (!canHandOver) releaseSoon(lane);
      resolve(value);
      if (canHandOver) release(lane);
    }, (error) => {
      failSoon(lane, error);
      reject(error);
    });
  }
}

export function runPlain(lane: Scheduler, task: Work): Promise<unknown> {
  const isAdmissible = lane.admitsNewCall(WEIGHT, PRIORITY);
  if (isAdmissible && !lane.hasWakingCalls) return runNow(lane, task);
  if (isAdmissible || !lane.isLineFull) return sleep(new PlainWaiter(lane, task));
  return Promise.reject(laneFullError(lane.config, callNameOf(task, lane.config.name)));
}
