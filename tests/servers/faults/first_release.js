// Locks as the first release does, from "Stored format" in docs/locks.md: it polls, and knows of no
// queue, token or result. It shares no code with src/locks/, and never renews.
import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { Mutex } from "redis-semaphore";

/** `tryTake` resolves with nothing, or with a release that tells whether the lock was still held. */
function pollingLock(name, tryTake) {
  return {
    async acquire({ key, signal, onLost }) {
      const fullName = `onelane:${JSON.stringify([name, typeof key, String(key)])}`;
      for (;;) {
        const release = await tryTake(fullName);
        if (release) return { release: async () => await release() || onLost() };
        await sleep(20, undefined, { signal });
      }
    },
  };
}

export const firstRedisLock = (client, name, { lease }) =>
  pollingLock(name, async (fullName) => {
    const mutex = new Mutex(client, fullName, {
      lockTimeout: lease,
      refreshInterval: 0,
      acquireAttemptsLimit: 1,
      retryInterval: 0,
    });
    if (!await mutex.tryAcquire()) return undefined;
    return async () => {
      const [owner] = await Promise.all([client.get(`mutex:${fullName}`), mutex.release()]);
      return owner === mutex.identifier;
    };
  });

const TRY_LOCK = "SELECT pg_try_advisory_xact_lock($1::bigint) AS taken, " +
  "set_config('idle_in_transaction_session_timeout', $2, true)";

export const firstPostgresLock = (pool, name, { lease }) =>
  pollingLock(name, async (fullName) => {
    const id = createHash("sha256").update(fullName).digest().readBigInt64BE();
    const client = await pool.connect();
    // The next query reports a broken connection.
    const ignore = () => {};
    client.on("error", ignore);
    const query = (...args) =>
      client.query(...args).catch((error) => {
        client.release(true);
        throw error;
      });
    async function rollBack() {
      await query("ROLLBACK");
      client.off("error", ignore);
      client.release();
      return true;
    }
    await query("BEGIN");
    const { rows } = await query(TRY_LOCK, [`${id}`, `${lease}`]);
    if (rows[0].taken) return rollBack;
    await rollBack();
  });
