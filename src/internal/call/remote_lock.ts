import { LockLostError, LockUnavailableError } from "../../errors.ts";
import type { Lock, LockHold, LockKey } from "./lock.ts";
import { invoke } from "./work.ts";
import { createAborter } from "../host/workers.ts";

/** Gives up the lock, or the wait for it. The promise, if the lock was held, never rejects. */
export type Unlock = (reason: unknown) => Promise<unknown> | undefined;

/** Asks for `lock`. Neither callback is called synchronously. */
export function requestLock(
  lock: Lock,
  key: LockKey | undefined,
  onGranted: () => void,
  onFailed: (error: Error) => void,
): Unlock {
  const aborter = createAborter();
  let hold: LockHold | undefined;
  let wanted = true;
  let lost: Error | undefined;
  const release = (): Promise<unknown> => invoke(() => hold!.release()).catch(() => {});
  const onLost = (cause: unknown): void => {
    lost = new LockLostError("Cannot finish call: its lock was lost", { cause });
    if (hold) onFailed(lost);
  };
  invoke(() => lock.acquire({ key, signal: aborter.signal, onLost })).then((granted) => {
    hold = granted as LockHold;
    if (!wanted) release();
    else if (lost) onFailed(lost);
    else onGranted();
  }, (cause) => {
    onFailed(new LockUnavailableError("Cannot start call: its lock is unavailable", { cause }));
  });
  return (reason) => {
    wanted = false;
    if (hold) return release();
    aborter.abort(reason);
  };
}
