import { host } from "../host/host.ts";
import { LockLostError, LockUnavailableError } from "./errors.ts";
import type { Lock, LockHold, LockKey, LockRequest, SharedResult } from "./lock.ts";
import type { Trace } from "./trace.ts";
import { cannot } from "./wording.ts";
import { invoke } from "./work.ts";

/** A way to ask for a lock. It may give a result in place of a hold, and then nothing is run. */
export type Acquire = (lock: Lock, request: LockRequest) => Promise<LockHold | SharedResult>;

/** The call that a run and its lock are for. */
export interface Subject {
  readonly name?: string | undefined;
  readonly lockKey?: unknown;
  /** `lock.acquire`, unless given. */
  readonly acquire?: Acquire | undefined;
  /** Asked at the release: whether it passes the run's result on. */
  sharesResult?(): boolean;
  readonly trace?: Trace | undefined;
  /** The signal of the wrapper around this one, which may have a fencing token to pass on. */
  readonly outerSignal?: AbortSignal | undefined;
}

/** None of these is called synchronously, and `onFailed` may follow `onGranted`. */
export interface LockListener {
  onGranted(hold: LockHold): void;
  onResult(value: unknown): void;
  onFailed(error: Error): void;
}

const acquireOne: Acquire = (lock, request) => lock.acquire(request);

function isResult(answer: unknown): answer is SharedResult {
  return "value" in Object(answer) && !(answer as LockHold).release;
}

/** One use of the `lock` option, from the request to the release. */
export class RemoteLock {
  readonly #subject: Subject;
  readonly #aborter = host.createAborter();
  #hold: LockHold | undefined;
  #isWanted = true;
  #isWaiting = true;

  constructor(subject: Subject) {
    this.#subject = subject;
  }

  get isHeld(): boolean {
    return this.#hold !== undefined;
  }

  request(lock: Lock, listener: LockListener): void {
    const { name, lockKey, acquire = acquireOne, trace } = this.#subject;
    let loss: Error | undefined;
    const request: LockRequest = {
      key: lockKey as LockKey | undefined,
      signal: this.#aborter.signal,
      onLost: (cause) => {
        loss = new LockLostError(`${cannot("finish", name)}: its lock was lost`, { cause });
        if (this.isHeld) listener.onFailed(loss);
      },
      onUnconfirmed: (cause) => trace?.unconfirmed(cause),
    };
    invoke(() => acquire(lock, request)).then((answer) => {
      const hold = answer as LockHold;
      this.#isWaiting = false;
      if (isResult(answer)) return this.#isWanted ? listener.onResult(answer.value) : undefined;
      this.#hold = hold;
      if (!this.#isWanted) this.release(undefined);
      else if (loss) listener.onFailed(loss);
      else listener.onGranted(hold);
    }, (cause) => {
      listener.onFailed(
        new LockUnavailableError(`${cannot("start", name)}: its lock is unavailable`, { cause }),
      );
    });
  }

  /** Gives up the lock, or the wait for it. The promise, if the lock was held, never rejects. */
  release(reason: unknown, result?: SharedResult): Promise<unknown> | undefined {
    const hold = this.#hold;
    this.#isWanted = false;
    if (hold) {
      return invoke(() => result ? hold.release(result) : hold.release())
        .catch((cause) => this.#subject.trace?.unconfirmed(cause));
    }
    if (this.#isWaiting) this.#aborter.abort(reason);
  }
}
