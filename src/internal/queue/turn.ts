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

import type { Caller, CallerListener } from "../call/caller.ts";
import { Run, type RunListener } from "../call/run.ts";
import type { EarlyAnswer, Work } from "../call/work.ts";
import { nextMicrotask } from "../host/deferred.ts";
import { host } from "../host/host.ts";
import { settleIn, type StatusOf, vanishedError } from "../host/presence.ts";
import { Claim, type Claimant } from "./claim.ts";
import type { CallConfig, LaneConfig } from "./lane_config.ts";
import { createPermit, type Permit } from "./permit.ts";
import { laneFullError, reportFailure } from "./refusal.ts";
import { runWithRetries } from "./retries.ts";
import type { Scheduler } from "./scheduler.ts";
import { type Continuation, sleep, type Sleeper } from "./sleeper.ts";

/** The result of a call with `skipIfBusy` that would have had to wait. */
export const SKIPPED: unique symbol = Symbol();

type State = "arriving" | "waiting" | "waking" | "locking" | "running" | "over";

export class Turn implements CallerListener, Claimant, Sleeper, RunListener {
  readonly #claim: Claim;
  readonly #config: LaneConfig;
  readonly #options: CallConfig;
  readonly #caller: Caller;
  /** Without one, the caller gets a permit. */
  readonly #task: Work | undefined;
  #state: State = "arriving";
  #wake: ((sleeper: Sleeper) => void) | undefined;
  #run: Run | undefined;
  /** For `afterFailure`: a turn fails at most once, and not after its caller has left. */
  #canFail = true;

  constructor(lanes: readonly Scheduler[], options: CallConfig, caller: Caller, task?: Work) {
    this.#claim = new Claim(lanes, options, this);
    this.#config = lanes[0]!.config;
    this.#options = options;
    this.#caller = caller;
    this.#task = task;
  }

  /** Enters the lanes, and returns the caller's promise. */
  enter(): Promise<unknown> {
    const caller = this.#caller;
    const { lanes } = this.#claim;
    this.#keepAlive();
    if (caller.isAnswered) return caller.promise();
    if (!this.#claim.isAdmissible) {
      const mayWait = !this.#options.skipIfBusy && !lanes.some((lane) => lane.isLineFull);
      return mayWait ? sleep(this) : this.#turnAway();
    }
    if (lanes.some((lane) => lane.hasWakingCalls)) return sleep(this);
    const promise = caller.promise();
    this.#claim.take();
    caller.reportTo(this);
    this.#begin();
    return promise;
  }

  /** For one lane without a lock. */
  trySeizePermit(): Permit | undefined {
    if (!this.#claim.isAdmissible) {
      this.#claim.lanes[0]!.recoverSoon();
      this.#caller.end(true, SKIPPED);
      return undefined;
    }
    this.#claim.take();
    this.#keepAlive();
    this.#begin();
    return createPermit(this.#run!);
  }

  onSleep(wake: (sleeper: Sleeper) => void): void {
    this.#state = "waiting";
    this.#wake = wake;
    this.#caller.reportTo(this);
    this.#caller.startWaitTimer();
    this.#claim.enqueue();
  }

  onAdmitted(): void {
    this.#state = "waking";
    this.#wakeUp();
  }

  onRefused(reason: unknown): void {
    this.#caller.leave(reason);
  }

  resume(): Continuation {
    if (this.#state === "waking") this.#caller.checkSignals();
    if (this.#state === "waking") {
      this.#claim.markResumed();
      this.#begin();
    }
    this.#caller.throwIfFailed();
    return { then: (resolve, reject) => this.#caller.connect(resolve, reject) };
  }

  onStart(run: Run): void {
    if (this.#config.lock) this.#caller.checkSignals();
    if (!run.isLocking) return;
    this.#state = "running";
    this.#caller.stopWaitTimer();
    if (this.#task) return runWithRetries(run, this.#task, this.#options);
    run.startWorking();
    this.#caller.answer({ ok: true, outcome: createPermit(run) });
  }

  onLeave(caller: Caller, reason: unknown, keepsListening: boolean): void {
    const run = this.#run;
    this.#canFail = false;
    if (!run) {
      this.#vacate();
      this.#wakeUp();
      return caller.end(false, reason);
    }
    if (run.isBusy && !keepsListening) caller.answer({ ok: false, outcome: reason });
    run.abort(reason);
  }

  onAnswer(answer: EarlyAnswer): void {
    if (!answer.ok) this.#reportFailure(answer.outcome);
    this.#caller.answer(answer);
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
    if (!host.callsCanVanish) return this.#caller.keepAlive(this.#config);
    this.#caller.keepAlive(this.#config, (statusOf) => {
      const isStalled = (lane: Scheduler): boolean =>
        this.#state === "waiting" && lane.recover(statusOf);
      if (this.#claim.lanes.some(isStalled)) this.#caller.leave(vanishedError());
    });
  }

  #turnAway(): Promise<unknown> {
    for (const lane of this.#claim.lanes) lane.recoverSoon();
    if (this.#options.skipIfBusy) this.#caller.end(true, SKIPPED);
    else this.#caller.end(false, laneFullError(this.#config, this.#options.name));
    return this.#caller.promise();
  }

  #wakeUp(): void {
    settleIn<Sleeper>(this.#caller.presence, this.#wake!, this);
  }

  #begin(): void {
    const { lanes } = this.#claim;
    this.#state = "locking";
    if (this.#config.lock) this.#caller.startWaitTimer();
    this.#run = new Run(this.#config, this, lanes);
    this.#run.begin({
      name: this.#options.name,
      lockKey: lanes.length === 1 ? lanes[0]!.key : undefined,
      acquire: this.#options.acquire,
      trace: this.#caller.trace,
      outerSignal: this.#caller.outerSignal,
    });
  }

  #reportFailure(error: unknown): void {
    if (!this.#canFail) return;
    this.#canFail = false;
    reportFailure(this.#claim.lanes, error);
  }

  /** Frees the slot of a call that is gone. Nobody is left to tell. */
  #abandon(): void {
    const error = vanishedError();
    this.#run?.abandon(error);
    this.#caller.trace?.answer(false, error);
    this.#caller.stopWatching();
    if (this.#state === "running") this.#reportFailure(error);
    this.#vacate();
  }

  #vacate(): void {
    this.#state = "over";
    this.#claim.release();
  }
}
