// A process that uses a lock. It tells its parent each step, and must exit by itself.
import { once } from "node:events";
import process from "node:process";
import { Lane, singleFlight, withSignal } from "onelane";
import { BACK_ENDS } from "./back_ends.js";

const [backEnd, port, job, lease] = process.argv.slice(2);
const { client, createLock, read, write, close } = BACK_ENDS[backEnd].connect(Number(port));
const lane = new Lane({ lock: createLock("shared", { lease: Number(lease), pollInterval: 2 }) });

/** Calls `onWaiting` whenever the back end has looked for a result, and found none yet. */
function watchLooks(lock, isWatched, onWaiting) {
  const watch = (request) => () => {
    const confirm = request.beginLook();
    const counts = isWatched();
    return () => {
      confirm();
      if (counts) onWaiting();
    };
  };
  return {
    ...lock,
    acquireOrJoin: (request) => lock.acquireOrJoin({ ...request, beginLook: watch(request) }),
  };
}

const JOBS = {
  async count() {
    process.send("ready");
    await once(process, "message");
    await Promise.all(
      Array.from({ length: 250 }, () => lane.run(async () => write(await read() + 1))),
    );
    return "counted";
  },
  // Its first message says whether it runs or waits. A run ends once the parent has spoken.
  async share() {
    const mayFinish = once(process, "message");
    const calls = [];
    let hasCalled = false;
    let hasReported = false;
    function report(state) {
      if (!hasReported) process.send(state);
      hasReported = true;
    }
    const lock = createLock("shared", { lease: Number(lease) });
    const refresh = singleFlight(async () => {
      const run = await client.incr("count");
      report("running");
      await mayFinish;
      return { run };
    }, { lock: watchLooks(lock, () => hasCalled, () => report("waiting")), shareAs: JSON });
    while (calls.length < 25) calls.push(refresh());
    hasCalled = true;
    return await Promise.all(calls);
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
