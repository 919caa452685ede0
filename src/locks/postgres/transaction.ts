import type { LockHold, LockRequest } from "../../internal/call/lock.ts";
import { deferred } from "../../internal/host/deferred.ts";
import type { Permit } from "../../lane.ts";
import { keepLease, within } from "../lease.ts";
import { restartedBetween, saysSessionEnded } from "./loss.ts";
import { type Connection, connectWithin, type Pool } from "./pool.ts";
import { HEARTBEAT, ROLLBACK } from "./statements.ts";

/**
 * One try for a lock, and the hold if it succeeds, on one connection.
 *
 * The lock lives in an open transaction. That pins the server connection even behind a pooler in
 * transaction mode, and lets the server end the session of a holder that has gone quiet.
 */
export class Transaction {
  readonly #pool: Pool;
  readonly #lease: number;
  readonly #permit: Permit;
  readonly #broken = deferred();
  #connection: Connection | undefined;
  /** When the last statement was sent. The server counts the lease from a later moment. */
  #askedAt = 0;
  #heartbeat: Promise<boolean> | undefined;

  /** `permit` is the connection's place in the quota, and is released with it. */
  constructor(pool: Pool, lease: number, permit: Permit) {
    this.#pool = pool;
    this.#lease = lease;
    this.#permit = permit;
  }

  async begin(statement: string): Promise<unknown> {
    this.#connection = await connectWithin(this.#lease, this.#pool, this.#broken.resolve);
    return this.ask(statement);
  }

  /** Runs a statement that must be answered within one lease. */
  ask(statement: string): Promise<unknown> {
    return within(this.#lease, this.send(statement));
  }

  /** Runs a statement, however long it takes. */
  send(statement: string): Promise<unknown> {
    this.#askedAt = performance.now();
    return this.#connection?.query(statement) ?? Promise.reject(new Error("The lock was given up"));
  }

  async rollBack(): Promise<void> {
    await this.ask(ROLLBACK);
    this.#close("release");
  }

  /** Ends the transaction when its state is in doubt. */
  discard(): void {
    this.#close("destroy");
  }

  /** Keeps the locks that were taken until they are released or lost. */
  hold(request: LockRequest): Promise<LockHold> {
    const grantedAt = performance.now();
    const claim = {
      renew: () => this.#renew(),
      release: () => this.#release(grantedAt),
      discard: () => this.discard(),
    };
    return keepLease(claim, this.#lease, this.#askedAt, this.#broken.promise, request);
  }

  #renew(): Promise<boolean> {
    // A failed statement aborts the transaction, and that frees the lock.
    this.#heartbeat = this.send(HEARTBEAT).then(() => true, () => false);
    return this.#heartbeat;
  }

  async #release(grantedAt: number): Promise<boolean> {
    const endedAt = performance.now();
    // ROLLBACK also succeeds in a transaction that a heartbeat still under way has aborted.
    if (this.#heartbeat && !await this.#heartbeat) {
      this.discard();
      return false;
    }
    try {
      await this.send(ROLLBACK);
    } catch (error) {
      this.discard();
      if (saysSessionEnded(error)) return false;
      if (await restartedBetween(this.#pool, grantedAt, endedAt)) return false;
      throw error;
    }
    this.#close("release");
    return true;
  }

  #close(how: "release" | "destroy"): void {
    const connection = this.#connection;
    this.#connection = undefined;
    connection?.[how]();
    this.#permit.release();
  }
}
