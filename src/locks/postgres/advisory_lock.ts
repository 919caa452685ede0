import { WaitTimeoutError } from "../../internal/call/errors.ts";
import type { LockHold, LockRequest } from "../../internal/call/lock.ts";
import type { Permit } from "../../lane.ts";
import { pause, type Timing, withJitter } from "../lease.ts";
import { type Pool, queryOnce } from "./pool.ts";
import { type Quota, Seat } from "./quota.ts";
import { takeInQueue } from "./server_queue.ts";
import { HEARTBEAT, NEXT_TOKEN, tryLock } from "./statements.ts";
import { Transaction } from "./transaction.ts";

export interface Settings extends Timing {
  pool: Pool;
  quota: Quota;
  fair?: boolean | undefined;
  fencing?: boolean | undefined;
}

/** Long enough for other calls' tries to pass through the quota, which their holds may not. */
const QUOTA_TIMEOUT = 250;

/** Takes advisory locks by their ids: in the order given, on one connection, as one hold. */
export class AdvisoryLock {
  readonly #settings: Settings;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  async acquire(ids: readonly bigint[], request: LockRequest): Promise<LockHold> {
    const { quota, fair, pollInterval } = this.#settings;
    const { signal } = request;
    const seat = fair || ids.length > 1 ? new Seat(quota) : undefined;
    try {
      for (;;) {
        const queuedAt = performance.now();
        const permit = await quota.connections.acquire({ signal });
        const transaction = new Transaction(this.#settings, permit, quota.silenceAfter(queuedAt));
        const hold = await this.#attempt(ids, request, transaction, seat);
        if (hold) return hold;
        await pause(withJitter(pollInterval), signal);
      }
    } finally {
      seat?.giveUp();
    }
  }

  async tryAcquire(ids: readonly bigint[], request: LockRequest): Promise<LockHold | undefined> {
    const { connections } = this.#settings.quota;
    let permit: Permit;
    try {
      permit = await connections.acquire({ signal: request.signal, waitTimeout: QUOTA_TIMEOUT });
    } catch (error) {
      if (error instanceof WaitTimeoutError && !request.signal.aborted) return undefined;
      throw error;
    }
    return this.#attempt(ids, request, new Transaction(this.#settings, permit, 0), undefined);
  }

  async #attempt(
    ids: readonly bigint[],
    request: LockRequest,
    transaction: Transaction,
    seat: Seat | undefined,
  ): Promise<LockHold | undefined> {
    const { fair, fencing } = this.#settings;
    try {
      const isTaken = fair && seat?.isGranted
        ? await takeInQueue(transaction, ids, this.#settings, request.signal)
        : await this.#takeByPolling(transaction, ids, seat, request.signal);
      if (!isTaken) return undefined;
      const fencingToken = fencing ? await this.#drawToken(transaction) : undefined;
      return { ...await transaction.hold(request), fencingToken };
    } catch (error) {
      transaction.discard();
      throw error;
    }
  }

  /** A call with a seat keeps its first locks while it polls for the rest, or it might starve. */
  async #takeByPolling(
    transaction: Transaction,
    ids: readonly bigint[],
    seat: Seat | undefined,
    signal: AbortSignal,
  ): Promise<boolean> {
    const { lease, pollInterval } = this.#settings;
    await transaction.begin();
    for (const [index, id] of ids.entries()) {
      while (Number(await transaction.ask(tryLock(id))) !== 1) {
        if (index === 0 || !seat?.isGranted) {
          await transaction.rollBack();
          return false;
        }
        // Each try also renews the lease.
        await pause(Math.min(withJitter(pollInterval), lease / 3), signal);
      }
    }
    return true;
  }

  /** A token must be committed to outlast a crash, so it comes from another connection. */
  async #drawToken(transaction: Transaction): Promise<bigint> {
    const { pool, lease } = this.#settings;
    const token = await queryOnce(lease, pool, NEXT_TOKEN);
    // A token that was drawn after a loss could be larger than the next holder's.
    await transaction.ask(HEARTBEAT);
    return BigInt(token as string);
  }
}
