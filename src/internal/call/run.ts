// One execution of the user's work, for any primitive: its lock, its signal and its `runTimeout`.
//
//   locking ──► working ──► releasing ──► ended
//      │         ▲  │          ▲
//      │         │  ▼          │
//      │        resting ───────┤          (between two attempts)
//      └───────────────────────┘
//
// An abort ends a run that is locking or resting. One that is working only ends with its work.

import { host } from "../host/host.ts";
import type { Aborter } from "../host/presence.ts";
import { startTimer, type StopTimer } from "../host/timer.ts";
import { RunTimeoutError } from "./errors.ts";
import { setToken, tokenOf } from "./fencing.ts";
import type { Lock } from "./lock.ts";
import { runInside } from "./nesting.ts";
import { RemoteLock, type Subject } from "./remote_lock.ts";
import { cannot } from "./wording.ts";
import { type EarlyAnswer, entranceOf, invoke, type Outer, type Work } from "./work.ts";

export interface RunOptions {
  lock?: Lock | undefined;
  rejectNested?: boolean | undefined;
}

export interface RunListener {
  /** The lock, if any, is held. Start the work, or abort the run. */
  onStart(run: Run): void;
  /** The outcome is known, but the work or the lock's release goes on. May come more than once. */
  onAnswer(answer: EarlyAnswer): void;
  /** No more work will happen, though the lock is still to be released. */
  onWorkEnd?(): void;
  /** Comes once. `wasCutShort` tells that the run did not end with its work, as after an abort. */
  onEnd(ok: boolean, outcome: unknown, wasCutShort: boolean): void;
}

export class Run {
  readonly #options: RunOptions;
  readonly #listener: RunListener;
  /** What a call from inside the work must not wait for. */
  readonly #scopes: readonly object[];
  #state: "locking" | "working" | "resting" | "releasing" | "ended" = "locking";
  #subject: Subject | undefined;
  #isAborted = false;
  #lockLoss: Error | undefined;
  #lock: RemoteLock | undefined;
  #aborter: Aborter | undefined;
  #stopRunTimer: StopTimer | undefined;
  #stopResting: StopTimer | undefined;

  constructor(options: RunOptions, listener: RunListener, scopes: readonly object[]) {
    this.#options = options;
    this.#listener = listener;
    this.#scopes = scopes;
  }

  get isAborted(): boolean {
    return this.#isAborted;
  }

  get isLocking(): boolean {
    return this.#state === "locking";
  }

  /** Whether its work has begun or its lock is held. An abort is then told ahead of its end. */
  get isBusy(): boolean {
    return this.#state === "working" || this.#state === "resting" || this.#lock?.isHeld === true;
  }

  /** Made on demand, and fires only at a later abort. */
  get signal(): AbortSignal {
    if (!this.#aborter) {
      this.#aborter = host.createAborter();
      setToken(this.#aborter.signal, tokenOf(this.#subject?.outerSignal));
    }
    return this.#aborter.signal;
  }

  /** Without a lock, `onStart` comes synchronously. */
  begin(subject: Subject): void {
    const { lock } = this.#options;
    this.#subject = subject;
    if (!lock) return this.#listener.onStart(this);
    subject.trace?.lock();
    // Made now, since a permit's signal may be asked for after the lock was lost.
    const { signal } = this;
    this.#lock = new RemoteLock(subject);
    this.#lock.request(lock, {
      onGranted: (hold) => {
        setToken(signal, hold?.fencingToken);
        this.#listener.onStart(this);
      },
      onResult: (value) => this.#close(true, value, true),
      onFailed: (error) => {
        this.#lockLoss = error;
        this.#fail(error);
      },
    });
  }

  /** From here on, only `finish` ends the run. `runTimeout` counts from now. */
  startWorking(runTimeout?: number): void {
    this.#state = "working";
    this.#subject!.trace?.start();
    if (runTimeout === undefined) return;
    this.#stopRunTimer = startTimer(runTimeout, () => {
      this.#fail(
        new RunTimeoutError(
          `${cannot("finish", this.#subject!.name)}: "runTimeout" of ${runTimeout} ms has passed`,
        ),
      );
    });
  }

  stopRunTimer(): void {
    this.#stopRunTimer?.();
  }

  /** For a run whose code is gone. Its listener hears nothing. */
  abandon(error: Error): void {
    this.stopRunTimer();
    this.#subject?.trace?.end(false, error);
  }

  reportRetry(attempt: number, error: unknown): void {
    this.#subject!.trace?.retry(attempt, error);
  }

  /**
   * Calls `fn` now. The promise settles when its work has ended. If `fn` is a wrapper that answers
   * earlier, so does this run, unless that is a failure and `canRetry`.
   */
  call(fn: Work, receiver: unknown, args: unknown[], canRetry?: boolean): Promise<unknown> {
    const entrance = entranceOf(fn);
    const outer: Outer | undefined = entrance && {
      signal: this.signal,
      answerEarly: (answer) => {
        if (answer.ok) this.#listener.onAnswer(answer);
        else if (!canRetry || this.#isAborted) this.#fail(answer.outcome, answer);
      },
    };
    if (!this.#options.rejectNested) return invoke(fn, receiver, args, outer);
    return runInside(this.#scopes, () => invoke(fn, receiver, args, outer));
  }

  /** Starts working, calls `fn` once, and finishes with its outcome. */
  perform(fn: Work, receiver: unknown, args: unknown[], runTimeout: number | undefined): void {
    this.startWorking(runTimeout);
    this.call(fn, receiver, args).then(
      (value) => this.finish(true, value),
      (error) => this.finish(false, error),
    );
  }

  /** Keeps the lock for `ms` with no work going on, and then calls `resume` unless aborted. */
  rest(ms: number, resume: () => void): void {
    this.#state = "resting";
    this.#stopResting = startTimer(ms, () => {
      this.#state = "working";
      resume();
    });
  }

  abort(reason: unknown): void {
    this.#isAborted = true;
    if (this.#state === "locking" || this.#state === "resting") this.#close(false, reason, true);
    this.#aborter?.abort(reason);
  }

  /** Call this when the work has ended. Only the first call counts. */
  finish(ok: boolean, outcome: unknown): void {
    if (this.#state === "working") this.#close(ok, outcome, false);
  }

  #fail(error: unknown, answer: EarlyAnswer = { ok: false, outcome: error }): void {
    if (this.#state === "ended") return;
    if (this.isBusy) this.#listener.onAnswer(answer);
    this.abort(error);
  }

  #close(ok: boolean, outcome: unknown, wasCutShort: boolean): void {
    this.#state = "releasing";
    this.#stopRunTimer?.();
    this.#stopResting?.();
    this.#listener.onWorkEnd?.();
    // Work that was told to stop may have given up halfway.
    const isShared = ok && !this.#isAborted && this.#subject?.sharesResult?.();
    const release = this.#lock?.release(outcome, isShared ? { value: outcome } : undefined);
    if (release) release.then(() => this.#end(ok, outcome, wasCutShort));
    else this.#end(ok, outcome, wasCutShort);
  }

  #end(ok: boolean, outcome: unknown, wasCutShort: boolean): void {
    this.#state = "ended";
    this.#subject?.trace?.end(
      ok && !this.#lockLoss,
      this.#lockLoss ?? outcome,
      this.#isAborted && !this.#lockLoss,
    );
    this.#listener.onEnd(ok, outcome, wasCutShort);
  }
}
