// A process of a fault run. It makes random calls until it is told to drain, and records them.
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { fencingToken, KeyedLane, Monitor, singleFlight, withSignal } from "onelane";
import { createRecorder } from "./history.js";
import { createRandom } from "./random.js";
import { TARGETS } from "./targets.js";

const { worker, role, target, address, lease, seed, path } = JSON.parse(process.argv[2]);
const { connect, options, firstLock, hasFencing, sharesResults } = TARGETS[target];
const { client, createLock, close } = connect(address);
const record = createRecorder(path);
const random = createRandom(seed, worker);

const NAME = "faults";
const KEYS = ["a", "b", "c"];
/** Mostly shared, and sometimes taken by a lane, whose runs have no result to share. */
const SHARED_KEY = "s";

let callCount = 0;
let runCount = 0;
let isDraining = false;
/** The signal that this process is to send itself, and whether as a "holder" or a "waiter". */
let ambush;

function strike(moment) {
  if (ambush?.moment !== moment) return;
  const { signal, timer } = ambush;
  ambush = undefined;
  clearTimeout(timer);
  process.send("struck");
  // Its parent hears of the exit only after the next holder may have started.
  if (signal === "SIGKILL") record("killed", { worker });
  process.kill(process.pid, signal);
}

// The monitor's nth start is the nth task, which ties its other events to a run.
const monitor = new Monitor();
const runOfCall = new Map();
monitor.subscribe(({ type, id, state, error }) => {
  if (type === "wait" && state === "locking" && ambush) setTimeout(strikeIfWaiting, 5);
  if (type === "start") runOfCall.set(id, `${worker}/run${runOfCall.size + 1}`);
  const run = runOfCall.get(id);
  if (!run) return;
  if (type === "unconfirmed") record("doubt", { run, why: "unconfirmed", cause: `${error}` });
  if (type !== "end") return;
  if (error?.name === "LockLostError") {
    record("doubt", { run, why: "lost", cause: `${error.cause}` });
  }
  record("end", { run });
});

function strikeIfWaiting() {
  if (monitor.calls().some(({ state }) => state === "locking")) strike("waiter");
}

/** It ignores its signal, as work that has already been sent does. */
async function work(keys, token) {
  const run = `${worker}/run${++runCount}`;
  record("start", { run, worker, keys, token: token?.toString() });
  strike("holder");
  const needsRenewal = !isDraining && random.chance(0.005);
  if (needsRenewal) await sleep(1.2 * lease);
  else if (random.chance(0.8)) await sleep(random.between(1, 20));
  const failed = random.chance(0.05);
  record("stop", { run, failed });
  if (failed) throw Object.assign(new Error("The task failed"), { name: "TaskError" });
  return { run };
}

function abortAfter(ms) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(), ms);
  return controller.signal;
}

function pickWaitOptions() {
  if (random.chance(0.1)) return { signal: abortAfter(random.between(0, 40)) };
  if (random.chance(0.1)) return { waitTimeout: random.between(1, 40) };
  return {};
}

const pickOptions = () => random.chance(0.05) ? { runTimeout: 5 } : pickWaitOptions();

/** Resolves with whether the call did. */
async function track(kind, keys, makeCall) {
  const call = `${worker}/call${++callCount}`;
  record("call", { call, worker, kind, keys });
  try {
    const { run, skipped } = await makeCall() ?? {};
    record("answer", { call, run, skipped });
    return true;
  } catch ({ name, message, cause }) {
    record("answer", { call, error: name, message, cause: cause?.message });
    return false;
  }
}

/** A fault for the checker to find: the lock is given up as soon as it is granted. */
const letGoEarly = (lock) => ({
  async acquire(request) {
    const hold = await lock.acquire(request);
    await hold.release();
    return { release() {} };
  },
});

const currentLock = (fencing) => createLock(NAME, { ...options, lease, fencing });

function createLaneCalls(lock, isFenced) {
  const lanes = new KeyedLane({ lock, monitor });
  const task = (keys) =>
    withSignal((signal) => work(keys, isFenced ? fencingToken(signal) : undefined));
  return {
    run(key = random.pick([...KEYS, ...KEYS, SHARED_KEY])) {
      return track("run", [key], () => lanes.run(key, task([key]), pickOptions()));
    },
    runAll() {
      const keys = random.shuffle(KEYS).slice(random.between(0, 2));
      return track("runAll", keys, () => lanes.runAll(keys, task(keys), pickOptions()));
    },
    tryRun() {
      const key = random.pick(KEYS);
      return track("tryRun", [key], async () => {
        const { ran, value } = await lanes.tryRun(key, task([key]));
        return ran ? value : { skipped: true };
      });
    },
  };
}

function createSharedCall(lock) {
  const shareAs = sharesResults ? JSON : undefined;
  const shared = singleFlight((key) => work([key]), { lock, shareAs, monitor });
  return () => track("shared", [SHARED_KEY], () => shared.with(pickWaitOptions())(SHARED_KEY));
}

/** Each role's loops, which run side by side. A loop picks from its list, which starts with `run`. */
const ROLES = {
  current() {
    const mixOf = ({ run, runAll, tryRun }) => [run, run, run, runAll, tryRun];
    const shared = createSharedCall(currentLock(false));
    return [
      mixOf(createLaneCalls(currentLock(false))),
      mixOf(createLaneCalls(currentLock(true), hasFencing)),
      [shared],
      [shared],
    ];
  },
  first: () => [[createLaneCalls(firstLock(client, NAME, { lease })).run]],
  broken: () => [[createLaneCalls(letGoEarly(currentLock(false))).run]],
};

async function loop(calls) {
  while (!isDraining) {
    await random.pick(calls)();
    if (random.chance(0.7)) await sleep(random.between(1, 30));
  }
  // The faults are over, so every key must be within reach again.
  for (const key of KEYS) {
    while (!await calls[0](key)) await sleep(20);
  }
}

process.on("message", async ({ type, signal, moment }) => {
  if (type === "ambush") {
    clearTimeout(ambush?.timer);
    ambush = { signal, moment, timer: setTimeout(strike, 300, moment) };
  }
  if (type === "drain") isDraining = true;
  if (type === "close") {
    await close();
    process.disconnect();
  }
});

process.send("ready");
await Promise.all(ROLES[role]().map(loop));
while (monitor.busy) await sleep(10);
process.send("drained");
