// A process that uses a lock. It tells its parent each step, and must exit by itself.
import { once } from "node:events";
import process from "node:process";
import { Lane, withSignal } from "onelane";
import { BACK_ENDS } from "./back_ends.js";

const [backEnd, port, job, lease] = process.argv.slice(2);
const { createLock, read, write, close } = BACK_ENDS[backEnd].connect(Number(port));
const lane = new Lane({ lock: createLock("shared", { lease: Number(lease), pollInterval: 2 }) });

const JOBS = {
  async count() {
    process.send("ready");
    await once(process, "message");
    await Promise.all(
      Array.from({ length: 250 }, () => lane.run(async () => write(await read() + 1))),
    );
    return "counted";
  },
  hold: () => lane.run(withSignal((signal) => (process.send("ready"), once(signal, "abort")))),
  // It ends the moment it is thawed, before any timer or socket can tell it anything.
  freeze: () =>
    lane.run(() =>
      new Promise((resolve) => {
        process.send("ready", () => resolve(process.kill(process.pid, "SIGSTOP")));
      })
    ),
};

// The channel to the parent keeps the process alive while it only waits.
process.channel.ref();
const outcome = await JOBS[job]().catch((error) => error.name);
await lane.idle();
await close();
process.send(outcome, () => process.disconnect());
