// A process whose client does not keep it alive. It waits for a lock, and never closes the client.
import process from "node:process";
import { setTimeout as delay } from "node:timers/promises";
import { Lane } from "onelane";
import { postgresLock } from "onelane/postgres";
import { redisLock } from "onelane/redis";

const [backEnd, port, fairness] = process.argv.slice(2);
const address = { host: "127.0.0.1", port: Number(port) };
// So long that a timer which is left behind would outlast the test.
const options = { fair: fairness === "fair", lease: 600_000 };

const LOCKS = {
  async Redis() {
    const { createClient } = await import("redis");
    const client = await createClient({ socket: address }).connect();
    client.unref();
    return redisLock(client, "lone", options);
  },
  async PostgreSQL() {
    const { default: pg } = await import("pg");
    const pool = new pg.Pool({ ...address, user: "postgres", allowExitOnIdle: true });
    return postgresLock(pool, "lone", options);
  },
};

new Lane({ lock: await LOCKS[backEnd]() }).run(() => "ran").then(console.log);
// This timer fires only if something else keeps the process alive.
delay(200, "waiting", { ref: false }).then(console.log);
