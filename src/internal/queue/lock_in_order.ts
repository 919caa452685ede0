// The `lock` of a call with several keys. All processes take keys in one order, so they never wait
// for each other in a circle. That order must not change between versions.

import type { Lock, LockHold, LockKey, LockRequest } from "../call/lock.ts";
import { invoke } from "../host/deferred.ts";

const sortText = (key: LockKey): string => `${typeof key} ${key}`;

export function lockInOrder(lock: Lock, keys: LockKey[], request: LockRequest): Promise<LockHold> {
  const sorted = [...keys].sort((a, b) => sortText(a) < sortText(b) ? -1 : 1);
  return lock.acquireAll?.(sorted, request) ??
    lockOneByOne(sorted, request, (each) => lock.acquire(each));
}

/** Takes `keys` in the order given, as one hold. If that fails or is aborted, it keeps none. */
export async function lockOneByOne(
  keys: readonly LockKey[],
  request: LockRequest,
  acquire: (request: LockRequest) => Promise<LockHold>,
): Promise<LockHold> {
  const holds: LockHold[] = [];
  async function release(): Promise<void> {
    const releases = holds.splice(0).map((hold) =>
      invoke(() => hold.release()).catch(request.onUnconfirmed)
    );
    await Promise.all(releases);
  }
  // A back end may be slow to notice the abort, and the keys that are held must not wait for it.
  const releaseEarly = (): void => void release();
  request.signal.addEventListener("abort", releaseEarly);
  try {
    for (const key of keys) {
      holds.push(await acquire({ ...request, key }));
      if (request.signal.aborted) throw request.signal.reason;
    }
    return { release };
  } catch (error) {
    await release();
    throw error;
  } finally {
    request.signal.removeEventListener("abort", releaseEarly);
  }
}
