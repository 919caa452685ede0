// What a fault run can be aimed at.
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileLock } from "onelane/file-lock";
import { BACK_ENDS, withServer } from "../back_ends.js";
import { FAULTS } from "./faults.js";
import { firstPostgresLock, firstRedisLock } from "./first_release.js";

const LEFT_IN_POSTGRES = "SELECT pid, state, query FROM pg_stat_activity " +
  "WHERE backend_type = 'client backend' AND pid <> pg_backend_pid() AND " +
  "(state <> 'idle' OR pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory'))";

const onServer = (backEnd) => ({
  withBackEnd: (body) => withServer(backEnd, body),
  connect: ({ port }) => BACK_ENDS[backEnd].connect(port),
  faults: Object.keys(FAULTS),
  roles: ["current", "current", "current", "first"],
  hasFencing: true,
});

const FILES = {
  async withBackEnd(body) {
    const directory = mkdtempSync(join(tmpdir(), "onelane-"));
    try {
      return await body({ directory });
    } finally {
      rmSync(directory, { recursive: true });
    }
  },
  connect: ({ directory }) => ({ createLock: (name) => fileLock(directory, name), close() {} }),
  faults: ["kill", "freeze"],
  roles: ["current", "current", "current", "current"],
  // With no lease and no server, no fault excuses a lock that is lost or unavailable.
  neverFails: true,
  findLeftovers: ({ directory }) => readdirSync(directory),
};

const POSTGRES = {
  ...onServer("PostgreSQL"),
  firstLock: firstPostgresLock,
  // The lock must get past a silent connection by itself, and so must the server.
  outlivesPartitions: true,
  findLeftovers: async ({ client }) => (await client.query(LEFT_IN_POSTGRES)).rows,
};

export const TARGETS = {
  "Redis": {
    ...onServer("Redis"),
    firstLock: firstRedisLock,
    sharesResults: true,
    findLeftovers: ({ client }) => client.keys("*"),
  },
  "PostgreSQL": POSTGRES,
  "PostgreSQL, fair": { ...POSTGRES, options: { fair: true } },
  "Files": FILES,
};
