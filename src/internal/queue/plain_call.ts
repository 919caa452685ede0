// The short route through a lane, for a call that cannot leave and that nothing can stop. It does
// what a `Turn` does for such a call, in the same order.

import { invoke, type Work } from "../call/work.ts";
import { nextMicrotask, type Settle } from "../host/deferred.ts";
import type { Scheduler, Waiter } from "./scheduler.ts";
import { type Continuation, sleep, type Sleeper } from "./sleeper.ts";

/** Frees the slot in the microtask just before the caller resumes, as `Turn.onEnd` explains. */
function finish(
  scheduler: Scheduler,
  work: Promise<unknown>,
  resolve: Settle,
  reject: Settle,
): void {
  work.then((value) => {
    nextMicrotask(() => scheduler.release());
    resolve(value);
  }, (error) => {
    nextMicrotask(() => {
      scheduler.reportFailure(error);
      scheduler.release();
    });
    reject(error);
  });
}

class PlainWaiter implements Waiter, Sleeper {
  readonly #scheduler: Scheduler;
  readonly #task: Work;
  #wake: ((sleeper: Sleeper) => void) | undefined;
  #refusal: { reason: unknown } | undefined;

  constructor(scheduler: Scheduler, task: Work) {
    this.#scheduler = scheduler;
    this.#task = task;
  }

  onSleep(wake: (sleeper: Sleeper) => void): void {
    this.#wake = wake;
    this.#scheduler.enqueue(this, 0);
    this.#scheduler.fill();
  }

  onGranted(): void {
    this.#wake!(this);
  }

  onRefused(reason: unknown): void {
    this.#refusal = { reason };
    this.#wake!(this);
  }

  resume(): Continuation {
    if (this.#refusal) throw this.#refusal.reason;
    this.#scheduler.markResumed();
    const work = invoke(this.#task);
    return { then: (resolve, reject) => finish(this.#scheduler, work, resolve, reject) };
  }
}

export function runPlain(scheduler: Scheduler, task: Work): Promise<unknown> {
  if (scheduler.canStartNow) {
    scheduler.take();
    const work = invoke(task);
    return new Promise((resolve, reject) => finish(scheduler, work, resolve, reject));
  }
  const refusal = scheduler.refusalOfNewWaiter();
  return refusal ? Promise.reject(refusal) : sleep(new PlainWaiter(scheduler, task));
}
