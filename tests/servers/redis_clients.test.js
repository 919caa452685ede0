import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { execFile } from "node:child_process";
import process from "node:process";
import { after, before, describe, it } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import {
  fencingToken,
  KeyedLane,
  Lane,
  LockUnavailableError,
  singleFlight,
  withSignal,
} from "onelane";
import { redisLock } from "onelane/redis";
import { BUN } from "../../scripts/runtimes.js";
import { SHARING_CONTRACT } from "../support/lock_feature_contract.js";
import { CLIENTS, CLUSTER_CLIENTS } from "./redis_clients.js";
import { startCluster, until } from "./redis_servers.js";
import { startRedis } from "./servers.js";

const PROCESS = fileURLToPath(new URL("redis_process.js", import.meta.url));
/** The contracts import the source, which Node 20 cannot read by itself. */
const LOAD_TYPESCRIPT = `--import=${new URL("../bindings/node_register.js", import.meta.url)}`;
const [shareOneRun] = Object.values(SHARING_CONTRACT);

/** Resolves only if the process also exits by itself. */
async function runProcess(kind, port, job) {
  const [program, ...flags] = kind === "Bun" ? [BUN] : [process.execPath, LOAD_TYPESCRIPT];
  const args = [...flags, PROCESS, kind, port, job];
  const options = { timeout: 40_000, killSignal: "SIGKILL" };
  const { stdout } = await promisify(execFile)(program, args, options);
  assertEquals(stdout, "done\n");
}

async function withClient(connecting, body) {
  const { client, close } = await connecting;
  try {
    await body(client);
  } finally {
    await close();
  }
}

describe("redisLock on one server", () => {
  let server, admin;
  before(async () => {
    server = await startRedis();
    admin = CLIENTS.ioredis(server.port).client;
  });
  after(() => {
    admin.disconnect();
    return server.remove();
  });
  const channels = () => admin.pubsub("CHANNELS", "mutex:wake:*");

  for (const kind of [...Object.keys(CLIENTS), "Bun"]) {
    it(`keeps the contracts with ${kind}, and leaves nothing`, async () => {
      await runProcess(kind, server.port, "contracts");
      // A client that is destroyed at once may drop the removal of a receipt, which then expires.
      assertEquals((await admin.keys("*")).filter((key) => !key.startsWith("mutex:rec")), []);
    });
  }

  for (const kind of ["ioredis", "iovalkey", "node-redis", "Bun"]) {
    it(`asks for wake-ups with ${kind}, and lets the process end`, async () => {
      const permit = await new Lane({ lock: redisLock(admin, kind) }).acquire();
      const exited = runProcess(kind, server.port, "wait");
      await until(async () => (await channels()).length === 1).finally(() => permit.release());
      await exited;
    });
  }

  for (const kind of ["ioredis", "iovalkey", "node-redis"]) {
    it(`puts every key after the keyPrefix of ${kind}`, () =>
      withClient(CLIENTS[kind](server.port, { keyPrefix: "app:" }), async (client) => {
        await new Lane({ lock: redisLock(client, "p") }).run(async () =>
          assertEquals(await admin.exists('app:mutex:onelane:["p"]'), 1)
        );
        await shareOneRun((name) => redisLock(client, name));
      }));

    it(`works with ${kind} for a user without pub/sub or other keys`, async () => {
      const rules = ["on", ">secret", "~mutex:*", "resetchannels", "+@all", "-@pubsub"];
      await admin.acl("SETUSER", "limited", ...rules);
      const login = { username: "limited", password: "secret" };
      await withClient(CLIENTS[kind](server.port, login), async (client) => {
        await shareOneRun((name) => redisLock(client, name));
        // This waiter has a channel, on which the holder may not publish.
        const permit = await new Lane({ lock: redisLock(client, "mixed") }).acquire();
        const call = new Lane({ lock: redisLock(admin, "mixed") }).run(() => "ran");
        await until(async () => (await channels()).length === 1).finally(() => permit.release());
        assertEquals(await call, "ran");
      });
    });

    it(`shares one extra connection of ${kind}, and closes it when unused`, () =>
      withClient(CLIENTS[kind](server.port), async (client) => {
        const count = async () => (await admin.client("LIST")).trim().split("\n").length;
        await client.ping();
        await until(async () => await count() === 2);
        const lanes = [1, 2, 3].map(() => new Lane({ lock: redisLock(client, "idle") }));
        const permit = await lanes[0].acquire();
        const calls = lanes.slice(1).map((lane) => lane.run(count));
        await until(async () => (await channels()).length === 1).finally(() => permit.release());
        assertEquals(await Promise.all(calls), [3, 3]);
        await until(async () => await count() === 2);
      }));
  }

  it("works with a client that has only the four commands of its type", async () => {
    const names = ["get", "set", "eval", "evalsha"];
    const client = Object.fromEntries(names.map((name) => [name, admin[name].bind(admin)]));
    await shareOneRun((name) => redisLock(client, name));
  });

  it("refuses other clients, and a function that does not give the reply", async () => {
    const lookAlikes = [class {}, admin.pipeline(), { evalsha() {}, evalshaRo() {} }, {
      evalSha() {},
    }];
    for (
      const client of [{}, null, "redis://", { query() {} }, Promise.resolve(admin), ...lookAlikes]
    ) {
      assertThrows(() => redisLock(client, "a"), TypeError, '"client" must be a node-redis');
    }
    const lock = redisLock(() => Promise.resolve({ result: "held 1" }), "a");
    const error = await assertRejects(() => new Lane({ lock }).run(() => {}), LockUnavailableError);
    assert(/own reply/.test(error.cause.message));
  });
});

describe("redisLock on a Cluster that reads from replicas", () => {
  let cluster;
  before(async () => cluster = await startCluster());
  after(() => cluster.remove());

  for (const [kind, connect] of Object.entries(CLUSTER_CLIENTS)) {
    it(`keeps the contracts with ${kind}`, () => runProcess(kind, cluster.port, "contracts"));

    it(`reports no false loss with ${kind}, whatever the braces`, async () => {
      const texts = ["a", "{a}", "{", "}", "{}", "}{", "{}{a}", "é{😀"];
      for (const keyPrefix of ["", "app:", "{app}:", "{app:", "{}"]) {
        await withClient(connect(cluster.port, { keyPrefix }), async (client) => {
          for (const name of texts) {
            const lane = new KeyedLane({ lock: redisLock(client, name, { fencing: true }) });
            assertEquals(await Promise.all(texts.map((key) => lane.run(key, () => key))), texts);
            assert(await lane.runAll(texts, withSignal(fencingToken)) > 0n);
          }
          const lock = redisLock(client, "}");
          const flights = [1, 2].map(() => singleFlight(() => 1, { lock, shareAs: JSON }));
          assertEquals(await Promise.all(flights.map((f) => f("{"))), [1, 1]);
        });
      }
      await until(async () => (await cluster.keys()).length === 0, 3000);
    });
  }
});
