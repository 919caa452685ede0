import { host } from "../host/host.ts";
import { LockLostError, LockUnavailableError } from "./errors.ts";
import type { Lock, LockHold, LockKey } from "./lock.ts";
import { cannot } from "./wording.ts";
import { invoke } from "./work.ts";

/** One use of the `lock` option, from the request to the release. */
export class RemoteLock {
  readonly #aborter = host.createAborter();
  #hold: LockHold | undefined;
  #isWanted = true;

  get isHeld(): boolean {
    return this.#hold !== undefined;
  }

  /** Neither callback is called synchronously. `onFailed` may follow `onGranted`. */
  request(
    lock: Lock,
    key: LockKey | undefined,
    name: string | undefined,
    onGranted: () => void,
    onFailed: (error: Error) => void,
  ): void {
    let loss: Error | undefined;
    const onLost = (cause: unknown): void => {
      loss = new LockLostError(`${cannot("finish", name)}: its lock was lost`, { cause });
      if (this.isHeld) onFailed(loss);
    };
    invoke(() => lock.acquire({ key, signal: this.#aborter.signal, onLost })).then((hold) => {
      this.#hold = hold as LockHold;
      if (!this.#isWanted) this.release(undefined);
      else if (loss) onFailed(loss);
      else onGranted();
    }, (cause) => {
      onFailed(
        new LockUnavailableError(`${cannot("start", name)}: its lock is unavailable`, { cause }),
      );
    });
  }

  /** Gives up the lock, or the wait for it. The promise, if the lock was held, never rejects. */
  release(reason: unknown): Promise<unknown> | undefined {
    const hold = this.#hold;
    this.#isWanted = false;
    if (hold) return invoke(() => hold.release()).catch(() => {});
    this.#aborter.abort(reason);
  }
}
