// What a fault run can be aimed at.
import { firstPostgresLock, firstRedisLock } from "./first_release.js";

const LEFT_IN_POSTGRES = "SELECT pid, state, query FROM pg_stat_activity " +
  "WHERE backend_type = 'client backend' AND pid <> pg_backend_pid() AND " +
  "(state <> 'idle' OR pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory'))";

const POSTGRES = {
  backEnd: "PostgreSQL",
  firstLock: firstPostgresLock,
  // The lock must get past a silent connection by itself, and so must the server.
  outlivesPartitions: true,
  findLeftovers: async (pool) => (await pool.query(LEFT_IN_POSTGRES)).rows,
};

export const TARGETS = {
  "Redis": {
    backEnd: "Redis",
    firstLock: firstRedisLock,
    sharesResults: true,
    findLeftovers: (client) => client.keys("*"),
  },
  "PostgreSQL": POSTGRES,
  "PostgreSQL, fair": { ...POSTGRES, options: { fair: true } },
};
