// Each back end: how to start its server, and how to connect with a stored counter beside the lock.
import { Redis } from "ioredis";
import { postgresLock } from "onelane/postgres";
import { redisLock } from "onelane/redis";
import pg from "pg";
import { startPooledPostgres, startPostgres, startRedis } from "./servers.js";

const ignore = () => {};

function connectRedis(port) {
  const client = new Redis({
    host: "127.0.0.1",
    port,
    retryStrategy: () => 20,
    maxRetriesPerRequest: null,
  })
    .on("error", ignore);
  return {
    client,
    createLock: (name, options) => redisLock(client, name, options),
    read: async () => Number(await client.get("count")),
    write: (count) => client.set("count", count),
    reset: () => client.del("count"),
    close: () => client.disconnect(),
  };
}

function connectPostgres(port, max = 10) {
  const client = new pg.Pool({
    host: "127.0.0.1",
    port,
    user: "postgres",
    max,
    // Without this, a connection that goes silent in its handshake stays in the pool for good.
    connectionTimeoutMillis: 10_000,
  }).on("error", ignore);
  return {
    client,
    createLock: (name, options) => postgresLock(client, name, options),
    read: async () => (await client.query("SELECT count FROM counter")).rows[0].count,
    write: (count) => client.query("UPDATE counter SET count = $1", [count]),
    reset: () => client.query("CREATE TABLE counter AS SELECT 0 AS count"),
    close: () => client.end(),
  };
}

export const BACK_ENDS = {
  "Redis": { start: startRedis, connect: connectRedis },
  "PostgreSQL": { start: startPostgres, connect: connectPostgres },
  "PostgreSQL behind PgBouncer": { start: startPooledPostgres, connect: connectPostgres },
};

/** Runs `body` with a fresh server and a connection to it. */
export async function withServer(name, body, ...settings) {
  const server = await BACK_ENDS[name].start();
  const connection = BACK_ENDS[name].connect(server.port, ...settings);
  try {
    return await body({ server, ...connection });
  } finally {
    await server.remove();
    await connection.close();
  }
}
