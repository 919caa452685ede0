// A process with one client, on Node or Bun. It prints its steps, and must exit by itself.
import process from "node:process";
import { Lane } from "onelane";
import { redisLock } from "onelane/redis";
import { LOCK_CONTRACT } from "../support/lock_contract.js";
import { FEATURE_CONTRACT, SHARING_CONTRACT } from "../support/lock_feature_contract.js";
import { CLIENTS, CLUSTER_CLIENTS, connectBun } from "./redis_clients.js";

const [kind, port, job] = process.argv.slice(2);
const connect = { ...CLIENTS, ...CLUSTER_CLIENTS, Bun: connectBun }[kind];
const { client, close } = await connect(Number(port));

const JOBS = {
  async contracts() {
    const cases = Object.entries({ ...LOCK_CONTRACT, ...FEATURE_CONTRACT, ...SHARING_CONTRACT });
    for (const options of [{}, { fair: false, fencing: true }]) {
      await Promise.all(
        cases.map(([title, check]) =>
          check((name) => redisLock(client, `${kind} ${title} ${name}`, options)).catch((cause) => {
            throw new Error(`${title}, with ${JSON.stringify(options)}`, { cause });
          })
        ),
      );
    }
  },
  wait: () => new Lane({ lock: redisLock(client, kind) }).run(() => {}),
};

await JOBS[job]();
await close();
console.log("done");
