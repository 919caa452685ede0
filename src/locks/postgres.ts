/**
 * A lock across processes and servers, on PostgreSQL's advisory locks. Needs a `pg` pool.
 *
 * @module
 */

import { acquireLease, type Claim, readLockOptions } from "./lease.ts";
import { checkLockName, lockName } from "./lock_name.ts";
import { check } from "../internal/call/options.ts";
import { Lane, type Permit } from "../lane.ts";
import type { Lock } from "../internal/call/lock.ts";

/** The part of a `pg` pool's client that the lock uses. */
export interface PostgresClient {
  /** Runs a statement. */
  query(text: string, values?: unknown[]): Promise<{ rows: Record<string, unknown>[] }>;
  /** Returns the connection to the pool, or destroys it. */
  release(destroy?: boolean): void;
  /** Listens for a broken connection. */
  on(event: "error", listener: (error: Error) => void): unknown;
  /** Stops listening. */
  off(event: "error", listener: (error: Error) => void): unknown;
}

/** The part of a `pg` pool that the lock uses. */
export interface PostgresPool {
  /** Takes a connection. */
  connect(): Promise<PostgresClient>;
  /** The pool's settings. */
  readonly options: { readonly max?: number | undefined };
}

/** Options for {@linkcode postgresLock}. */
export interface PostgresLockOptions {
  /**
   * Milliseconds for which the lock outlives a holder that has frozen or been cut off. A live holder
   * renews it every third of this. It also bounds the wait for a connection and for an answer.
   *
   * @default {10000}
   */
  lease?: number | undefined;
  /**
   * The average milliseconds between tries while another process has the lock.
   *
   * @default {20}
   */
  pollInterval?: number | undefined;
}

// The lock lives in an open transaction. That pins the server connection even behind a pooler in
// transaction mode, and lets the server end the session of a holder that has gone quiet.
const BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED";
const TRY_LOCK = "SELECT pg_try_advisory_xact_lock($1::bigint)::int AS taken, " +
  "set_config('idle_in_transaction_session_timeout', $2, true)";
// Also drops the snapshot that a statement with parameters leaves open, which would delay vacuum.
const HEARTBEAT = "SELECT 1";

/** Locks may pin all of a pool's connections but one, or guarded work could never get its own. */
const quotas = new WeakMap<PostgresPool, Lane>();

function quotaOf(pool: PostgresPool): Lane {
  if (!quotas.has(pool)) {
    quotas.set(pool, new Lane({ concurrency: Math.max(1, (pool.options.max ?? 10) - 1) }));
  }
  return quotas.get(pool)!;
}

/** The first 8 bytes of the name's SHA-256, as a signed big-endian integer. A stored format. */
async function lockId(name: string): Promise<string> {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(name));
  return `${new DataView(digest).getBigInt64(0)}`;
}

function createClaim(
  pool: PostgresPool,
  permit: Permit,
  parameters: [id: string, lease: string],
  onBroken: (cause: unknown) => void,
): Claim {
  let client: PostgresClient | undefined;
  let closed = false;

  function close(destroy: boolean): void {
    if (closed) return;
    closed = true;
    // A connection that is being destroyed may still report errors, which need a listener.
    if (!destroy) client?.off("error", onBroken);
    client?.release(destroy);
    permit.release();
  }

  async function rollBack(): Promise<boolean> {
    await client!.query("ROLLBACK");
    close(false);
    return true;
  }

  return {
    async take() {
      const connection = await pool.connect();
      if (closed) {
        connection.release();
        return false;
      }
      client = connection;
      client.on("error", onBroken);
      await client.query(BEGIN);
      const { rows } = await client.query(TRY_LOCK, parameters);
      const taken = Number(rows[0]!.taken) === 1;
      await (taken ? client.query(HEARTBEAT) : rollBack());
      return taken;
    },
    // A failed statement aborts the transaction, and that frees the lock.
    renew: () => client!.query(HEARTBEAT).then(() => true, () => false),
    release: rollBack,
    discard: () => close(true),
  };
}

/**
 * A lock on a PostgreSQL advisory lock. Each hold pins one of the pool's connections; waiting for
 * another process pins none.
 *
 * @example
 * ```ts
 * import { Lane } from "@onelane/onelane";
 * import { postgresLock } from "@onelane/onelane/postgres";
 * import { assertEquals } from "@std/assert";
 * import pg from "pg";
 *
 * const pool = new pg.Pool({ connectionString: Deno.env.get("DATABASE_URL") });
 * const migrations = new Lane({ lock: postgresLock(pool, "migrations") });
 *
 * const { rows } = await migrations.run(() => pool.query("SELECT 1 AS done"));
 * assertEquals(rows, [{ done: 1 }]);
 * await pool.end();
 * ```
 *
 * @param pool A `pg` pool. If its `max` is 1, the guarded work must not use it.
 * @param name Lanes with the same name, and the same key if they have one, exclude each other.
 * @param options The lease and the polling interval.
 * @returns A value for the `lock` option.
 */
export function postgresLock(
  pool: PostgresPool,
  name: string,
  options?: PostgresLockOptions,
): Lock {
  check("create lock", "pool", pool, [
    "object",
    "a pg pool",
    (given: PostgresPool) => typeof given.connect === "function" && !!given.options,
  ]);
  checkLockName(name);
  const timing = readLockOptions("postgresLock", options);
  return {
    async acquire(request) {
      const id = await lockId(lockName(name, request.key));
      return acquireLease(timing, request, async (onBroken) => {
        const permit = await quotaOf(pool).acquire({ signal: request.signal });
        return createClaim(pool, permit, [id, `${timing.lease}`], onBroken);
      });
    },
  };
}
