// One call's way through a lane.
//
//   arriving ──► waiting ──► waking ──► locking ──► running ──► over
//       └──────────────────────────────────▲
//
//   arriving  has only a caller             locking  has a slot, and waits for the lock, if any
//   waiting   is in the line                running  its task has started, or its permit is out
//   waking    has a slot, and resumes in a microtask
//
// A caller that leaves takes the turn from any state to "over", except from "running": there, only
// the end of the work gives the slot back.

import { type Caller, type CallerListener, refuse } from "../call/caller.ts";
import { Run, type RunListener } from "../call/run.ts";
import type { Work } from "../call/work.ts";
import { nextMicrotask } from "../host/deferred.ts";
import { host } from "../host/host.ts";
import { settleIn, type StatusOf, vanishedError } from "../host/presence.ts";
import type { CallConfig } from "./lane_config.ts";
import { createPermit, type Permit } from "./permit.ts";
import { runWithRetries } from "./retries.ts";
import type { Holder, Scheduler, Waiter } from "./scheduler.ts";
import { type Continuation, sleep, type Sleeper } from "./sleeper.ts";
import type { Place } from "./waiting_line.ts";

type State = "arriving" | "waiting" | "waking" | "locking" | "running" | "over";

export class Turn implements CallerListener, Waiter, Sleeper, Holder, RunListener {
  readonly #scheduler: Scheduler;
  readonly #options: CallConfig;
  readonly #caller: Caller;
  /** Without one, the caller gets a permit. */
  readonly #task: Work | undefined;
  #state: State = "arriving";
  #place: Place<Waiter> | undefined;
  #wake: ((sleeper: Sleeper) => void) | undefined;
  #run: Run | undefined;
  /** For `afterFailure`: a turn fails at most once, and not after its caller has left. */
  #canFail = true;

  constructor(scheduler: Scheduler, options: CallConfig, caller: Caller, task?: Work) {
    this.#scheduler = scheduler;
    this.#options = options;
    this.#caller = caller;
    this.#task = task;
  }

  /** Enters the lane, and returns the caller's promise. */
  enter(): Promise<unknown> {
    const scheduler = this.#scheduler;
    const caller = this.#caller;
    this.#keepAlive();
    if (caller.isAnswered) return caller.promise();
    if (scheduler.canStartNow) {
      const promise = caller.promise();
      this.#takeFreeSlot();
      this.#begin();
      return promise;
    }
    const refusal = scheduler.refusalOfNewWaiter();
    if (!refusal) return sleep(this);
    scheduler.recoverSoon();
    return refuse(caller, refusal);
  }

  /** Takes a slot that is known to be free, in a lane without a lock. */
  seizePermit(): Permit {
    this.#takeFreeSlot();
    this.#keepAlive();
    this.#begin();
    return createPermit(this.#run!);
  }

  onSleep(wake: (sleeper: Sleeper) => void): void {
    this.#state = "waiting";
    this.#wake = wake;
    this.#caller.reportTo(this);
    this.#caller.startWaitTimer();
    this.#place = this.#scheduler.enqueue(this, this.#options.priority ?? 0);
    this.#scheduler.fill();
  }

  onGranted(): void {
    this.#state = "waking";
    this.#scheduler.addHolder(this);
    this.#wakeUp();
  }

  onRefused(reason: unknown): void {
    this.#caller.leave(reason);
  }

  resume(): Continuation {
    if (this.#state === "waking") this.#caller.checkSignals();
    if (this.#state === "waking") {
      this.#scheduler.markResumed();
      this.#begin();
    }
    this.#caller.throwIfFailed();
    return { then: (resolve, reject) => this.#caller.connect(resolve, reject) };
  }

  onStart(run: Run): void {
    if (this.#scheduler.config.lock) this.#caller.checkSignals();
    if (!run.isLocking) return;
    this.#state = "running";
    this.#caller.stopWaitTimer();
    if (this.#task) return runWithRetries(run, this.#task, this.#options);
    run.startWorking();
    this.#caller.answer(true, createPermit(run));
  }

  onLeave(caller: Caller, reason: unknown, keepsListening: boolean): void {
    const run = this.#run;
    this.#canFail = false;
    if (!run) {
      this.#vacate();
      this.#wakeUp();
      return caller.end(false, reason);
    }
    if (run.isBusy && !keepsListening) caller.answer(false, reason);
    run.abort(reason);
  }

  onAnswer(ok: boolean, outcome: unknown): void {
    if (!ok) this.#reportFailure(outcome);
    this.#caller.answer(ok, outcome);
  }

  onEnd(ok: boolean, outcome: unknown, wasCutShort: boolean): void {
    const vacate = (): void => {
      if (!ok) this.#reportFailure(outcome);
      this.#vacate();
    };
    if (this.#task && !wasCutShort) {
      // The slot is freed in the microtask just before the caller resumes, with no user code in
      // between. So the caller finds it free, and no other task has started since its own ended.
      this.#caller.stopWatching();
      nextMicrotask(vacate);
      this.#caller.end(ok, outcome);
    } else {
      this.#caller.end(ok, outcome);
      vacate();
    }
  }

  refuseIfUnstarted(reason: unknown): void {
    if (this.#state !== "running") this.#caller.leave(reason);
  }

  recover(statusOf: StatusOf): boolean {
    const status = statusOf(this.#caller.presence);
    const isRunning = this.#state === "running";
    if (status === "gone") this.#abandon();
    // Even a suspicion is enough to pass over a call that has not started.
    else if (status === "silent") this.refuseIfUnstarted(vanishedError());
    return status === "silent" && isRunning;
  }

  #keepAlive(): void {
    const scheduler = this.#scheduler;
    if (!host.callsCanVanish) return this.#caller.keepAlive(scheduler.config);
    this.#caller.keepAlive(scheduler.config, (statusOf) => {
      if (this.#state !== "waiting") return;
      if (scheduler.recover(statusOf)) this.#caller.leave(vanishedError());
    });
  }

  #wakeUp(): void {
    settleIn<Sleeper>(this.#caller.presence, this.#wake!, this);
  }

  #takeFreeSlot(): void {
    this.#scheduler.take();
    this.#scheduler.addHolder(this);
    this.#caller.reportTo(this);
  }

  #begin(): void {
    const scheduler = this.#scheduler;
    this.#state = "locking";
    if (scheduler.config.lock) this.#caller.startWaitTimer();
    this.#run = new Run(scheduler.config, this, [scheduler]);
    this.#run.begin(scheduler.lockKey);
  }

  #reportFailure(error: unknown): void {
    if (!this.#canFail) return;
    this.#canFail = false;
    this.#scheduler.reportFailure(error);
  }

  /** Frees the slot of a call that is gone. Nobody is left to tell. */
  #abandon(): void {
    this.#run?.stopRunTimer();
    this.#caller.stopWatching();
    if (this.#state === "running") this.#reportFailure(vanishedError());
    this.#vacate();
  }

  /** Gives up the place in the line, or the slot. */
  #vacate(): void {
    const scheduler = this.#scheduler;
    const state = this.#state;
    if (state === "over") return;
    this.#state = "over";
    if (state === "waiting") return scheduler.dequeue(this.#place!);
    if (state === "waking") scheduler.markResumed();
    scheduler.removeHolder(this);
    scheduler.release();
  }
}
