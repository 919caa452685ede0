// Queueing and coalescing: each library as a function that runs tasks one at a time.
import { newQueue } from "@henrygd/queue";
import { Mutex } from "async-mutex";
import fastq from "fastq";
import pDebounce from "p-debounce";
import pLimit from "p-limit";
import PQueue from "p-queue";
import { coalesce, Lane } from "../mod.ts";

const CALLS = 1000;
const ignore = () => {};

export const QUEUES = {
  "onelane": (lane = new Lane()) => (task) => lane.run(task),
  "p-limit": (limit = pLimit(1)) => (task) => limit(task),
  "p-queue": (queue = new PQueue({ concurrency: 1 })) => (task) => queue.add(task),
  "async-mutex": (mutex = new Mutex()) => (task) => mutex.runExclusive(task),
  "fastq": (queue = fastq.promise((task) => task(), 1)) => (task) => queue.push(task),
  "@henrygd/queue": (queue = newQueue(1)) => (task) => queue.add(task),
  "promise chain": (tail = Promise.resolve()) => (task) => {
    const result = tail.then(task);
    tail = result.then(ignore, ignore);
    return result;
  },
};

const COALESCERS = {
  "onelane": coalesce,
  "p-debounce": (fn) => pDebounce.promise(fn, { after: true }),
};

async function oneByOne(call) {
  for (let i = 0; i < CALLS; i++) await call();
}

async function allAtOnce(call) {
  let last;
  for (let i = 0; i < CALLS; i++) last = call();
  await last;
}

/** `bind(task)` gives the call to repeat. `expected` guards against measuring the wrong thing. */
function createCase(suite, group, name, bind, drive, expected) {
  let runs = 0;
  const call = bind(() => Promise.resolve(runs++));
  const batch = async () => {
    runs = 0;
    await drive(call);
    if (!expected(runs)) throw new Error(`${name} made ${runs} runs in "${group}"`);
  };
  return { suite, group, name, calls: CALLS, prepare: () => batch };
}

export const queueingCases = [
  ...[["uncontended", oneByOne], ["backlog of 1,000", allAtOnce]].flatMap(([group, drive]) =>
    Object.entries(QUEUES).map(([name, create]) => {
      const bind = (task, submit = create()) => () => submit(task);
      return createCase("queueing", group, name, bind, drive, (runs) => runs === CALLS);
    })
  ),
  ...[["one call at a time", oneByOne, CALLS], ["burst of 1,000", allAtOnce, 2]].flatMap(
    ([group, drive, expected]) =>
      Object.entries(COALESCERS).map(([name, wrap]) =>
        createCase("coalescing", group, name, wrap, drive, (runs) => runs === expected)
      ),
  ),
];
