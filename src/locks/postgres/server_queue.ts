// Waiting in the server's own queue for a lock.
//
// A waiter hears nothing until its turn, and neither does one whose connection is dead. So it asks
// on another connection whether it is still queued, and starts over unless that is confirmed. A
// `lock_timeout` would need no other connection, but would cost every long wait its place.

import { deferred } from "../../internal/host/deferred.ts";
import { startTimer } from "../../internal/host/timer.ts";
import { pause } from "../lease.ts";
import { queryOnce } from "./pool.ts";
import { mayKeepWaiting, waitForLocks, WAITING_SETTINGS } from "./statements.ts";
import type { Settings, Transaction } from "./transaction.ts";

/** Resolves with whether the locks were taken. If not, the transaction has been discarded. */
export async function takeInQueue(
  { pool, lease }: Settings,
  transaction: Transaction,
  ids: readonly bigint[],
  signal: AbortSignal,
): Promise<boolean> {
  const pid = await transaction.begin(WAITING_SETTINGS);
  signal.throwIfAborted();
  const turn = deferred<boolean>();
  let isWaiting = true;
  let stopTimer = startTimer(lease / 3, checkPlace);

  async function checkPlace(): Promise<void> {
    const count = await queryOnce(lease / 3, pool, mayKeepWaiting(pid)).catch(() => 0);
    if (!isWaiting) return;
    // If the place is gone, the grant may be on its way, and has until the next check to arrive.
    stopTimer = startTimer(lease / 3, Number(count) ? checkPlace : () => turn.resolve(false));
  }

  transaction.send(waitForLocks(ids)).then(() => turn.resolve(true), turn.reject);
  try {
    if (await pause(Infinity, signal, turn.promise)) return true;
    transaction.discard();
    return false;
  } finally {
    isWaiting = false;
    stopTimer?.();
  }
}
