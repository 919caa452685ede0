import { nextMicrotask, type Settle } from "../host/deferred.ts";
import type { EdgeOptions } from "../host/edge_options.ts";
import { host } from "../host/host.ts";
import { type CheckUp, type Presence, settleIn } from "../host/presence.ts";
import { startTimer, type StopTimer } from "../host/timer.ts";
import { WaitTimeoutError } from "./errors.ts";
import { abortReason, type SignalWatcher, unwatchSignal, watchSignal } from "./signals.ts";
import type { Trace } from "./trace.ts";
import { cannot } from "./wording.ts";
import type { WaitOptions } from "./wait_options.ts";
import type { EarlyAnswer, Outer } from "./work.ts";

export interface CallerOptions extends WaitOptions {
  /** For errors. */
  name?: string | undefined;
  /** The run of the wrapper that is stacked around this one, if that is the caller. */
  outer?: Outer | undefined;
  /** Changes a result on its way to the caller, without the delay of a `then`. Must not throw. */
  mapResult?: ((result: unknown) => unknown) | undefined;
  /** For a caller that is answered where no user code may run, not even `removeEventListener`. */
  unwatchesLater?: boolean | undefined;
  /** Is called when the call's work has ended, or will never start. Must run no user code. */
  onCallEnd?: (() => void) | undefined;
}

export interface CallerListener {
  /**
   * The caller no longer wants the work, and must be answered with `reason` now. But an outer run
   * that was aborted `keepsListening`, so that the timeouts inside it still reach its callers.
   */
  onLeave(caller: Caller, reason: unknown, keepsListening: boolean): void;
}

/**
 * Whoever made one call: its promise, its signals and its `waitTimeout`.
 *
 * A call has two ends. `answer` gives the outcome, and `end` says that no work is left. A user's
 * promise settles at the first. An outer run's settles at the second, so that it frees nothing early.
 */
export class Caller implements SignalWatcher {
  readonly #options: CallerOptions;
  #state: "unanswered" | "answered" | "ended" = "unanswered";
  #ok = false;
  #outcome: unknown;
  #promise: Promise<unknown> | undefined;
  #resolve: Settle | undefined;
  #reject: Settle | undefined;
  #listener: CallerListener | undefined;
  #stopTimer: StopTimer | undefined;
  #presence: Presence | undefined;
  #trace: Trace | undefined;

  /** Runs user code, so create it before reading any state. It may have ended when this returns. */
  constructor(options: CallerOptions) {
    this.#options = options;
    try {
      if (options.outer) watchSignal(options.outer.signal, this);
      if (options.signal) watchSignal(options.signal, this);
      this.checkSignals();
    } catch (error) {
      this.end(false, error);
    }
    // It may have ended while a subscription was still being made.
    if (this.isAnswered) this.stopWatching();
  }

  get isAnswered(): boolean {
    return this.#state !== "unanswered";
  }

  get hasEnded(): boolean {
    return this.#state === "ended";
  }

  get isOuterRun(): boolean {
    return this.#options.outer !== undefined;
  }

  get outerSignal(): AbortSignal | undefined {
    return this.#options.outer?.signal;
  }

  get trace(): Trace | undefined {
    return this.#trace;
  }

  get presence(): Presence | undefined {
    return this.#presence;
  }

  /** The caller's promise, made on demand. Use either this or `connect`. */
  promise(): Promise<unknown> {
    this.#promise ??= new Promise((resolve, reject) => this.connect(resolve, reject));
    return this.#promise;
  }

  /** Takes over a promise that was made elsewhere. */
  connect(resolve: Settle, reject: Settle): void {
    this.#resolve = resolve;
    this.#reject = reject;
    this.#settleIfDue();
  }

  /** For a promise that was made elsewhere, and that a throw rejects sooner than `connect`. */
  throwIfFailed(): void {
    if (this.hasEnded && !this.#ok) throw this.#outcome;
  }

  /** Has `trace` told of the answer, even if that was given before. */
  traceWith(trace: Trace | undefined): void {
    this.#trace = trace;
    if (this.isAnswered) trace?.answer(this.#ok, this.#outcome);
  }

  /** Until this is called, a caller that leaves simply ends. */
  reportTo(listener: CallerListener): void {
    this.#listener = listener;
  }

  /** Keeps the caller's context alive until `end`. */
  keepAlive(options: EdgeOptions, checkUp?: CheckUp): void {
    this.#presence?.end();
    this.#presence = host.keepAlive(options, checkUp);
    if (this.hasEnded) this.#presence?.end();
  }

  startWaitTimer(): void {
    const ms = this.#options.waitTimeout;
    if (ms === undefined || this.#stopTimer) return;
    this.#stopTimer = startTimer(ms, () => {
      const fault = `${cannot("finish", this.#options.name)}: "waitTimeout" of ${ms} ms has passed`;
      this.leave(new WaitTimeoutError(fault + (this.#trace?.describeObstacle() ?? "")));
    });
  }

  stopWaitTimer(): void {
    this.#stopTimer?.();
  }

  /** Finds an abort whose event has not reached us: another listener may be first, or stop it. */
  checkSignals(): void {
    const { signal, outer } = this.#options;
    try {
      if (signal?.aborted) this.onAbort(signal);
      else if (outer?.signal.aborted) this.onAbort(outer.signal);
    } catch (error) {
      this.leave(error);
    }
  }

  onAbort(signal: AbortSignal): void {
    const isFromOuterRun = signal !== this.#options.signal;
    this.leave(abortReason(signal), isFromOuterRun);
  }

  leave(reason: unknown, keepsListening = false): void {
    if (this.isAnswered) return;
    if (this.#listener) this.#listener.onLeave(this, reason, keepsListening);
    else this.end(false, reason);
  }

  /** Gives the outcome while work goes on. Only the first outcome counts. */
  answer(answer: EarlyAnswer): void {
    if (this.isAnswered) return;
    this.#advance("answered", answer.ok, answer.outcome);
    this.#options.outer?.answerEarly({ ...answer, outcome: this.#outcome });
  }

  /** Says that no work is left, and gives the outcome unless one was given. */
  end(ok: boolean, outcome: unknown): void {
    if (this.hasEnded) return;
    this.#advance("ended", ok, outcome);
    this.#presence?.end();
    this.#options.onCallEnd?.();
  }

  /** Lets go of the signals and the timer, which runs user code. An answer does this too. */
  stopWatching(): void {
    const { signal, outer } = this.#options;
    this.stopWaitTimer();
    if (outer) unwatchSignal(outer.signal, this);
    if (signal) unwatchSignal(signal, this);
  }

  #advance(state: "answered" | "ended", ok: boolean, outcome: unknown): void {
    const { mapResult } = this.#options;
    const isFirst = !this.isAnswered;
    if (isFirst) {
      this.#trace?.answer(ok, outcome);
      this.#ok = ok;
      this.#outcome = ok && mapResult ? mapResult(outcome) : outcome;
    }
    this.#state = state;
    this.#settleIfDue();
    if (!isFirst) return;
    if (this.#options.unwatchesLater) nextMicrotask(() => this.stopWatching());
    else this.stopWatching();
  }

  #settleIfDue(): void {
    const isDue = this.isOuterRun ? this.hasEnded : this.isAnswered;
    const settle = this.#ok ? this.#resolve : this.#reject;
    if (!isDue || !settle) return;
    const outcome = this.#outcome;
    // A lane's task may run for good, and must not keep what its caller was told.
    this.#resolve = undefined;
    this.#reject = undefined;
    this.#outcome = undefined;
    settleIn(this.#presence, settle, outcome);
  }
}

/** Rejects a call that has entered nothing, and returns its promise. */
export function refuse(
  caller: Caller | undefined,
  error: unknown,
  trace?: Trace,
): Promise<unknown> {
  trace?.answer(false, error);
  caller?.end(false, error);
  return caller?.promise() ?? Promise.reject(error);
}
