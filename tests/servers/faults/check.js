// Judges a history, whose events are listed in history.js. It knows nothing of the back ends.

/** What a caller may be rejected with. `TaskError` is the task's own. */
const EXPECTED_ERRORS = [
  "LockLostError",
  "LockUnavailableError",
  "WaitTimeoutError",
  "RunTimeoutError",
  "AbortError",
  "TaskError",
];

/** Gathers the events by call and by run, each in the order of their beginnings. */
function gather(history) {
  const calls = new Map();
  const runs = new Map();
  const deaths = new Map();
  for (const event of history) {
    if (event.type === "call") calls.set(event.call, { ...event });
    if (event.type === "answer") calls.get(event.call).answer = event;
    if (event.type === "start") runs.set(event.run, { ...event });
    if (["stop", "doubt", "end"].includes(event.type)) runs.get(event.run)[event.type] = event;
    if (event.type === "killed") deaths.set(event.worker, event.time);
  }
  for (const run of runs.values()) {
    run.until = run.stop?.time ?? deaths.get(run.worker) ?? Infinity;
    // A process that is killed before its release is over cannot be told of a loss.
    run.isSure = !run.doubt && (!!run.end || !deaths.has(run.worker));
  }
  return { calls, runs, deaths };
}

function runsByKey(runs) {
  const groups = new Map();
  for (const run of runs.values()) {
    for (const key of run.keys) {
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key).push(run);
    }
  }
  return groups;
}

function* overlappingPairs(runs) {
  for (const [key, group] of runsByKey(runs)) {
    let running = [];
    for (const run of group) {
      running = running.filter((earlier) => earlier.until > run.time);
      for (const earlier of running) yield [key, earlier, run];
      running.push(run);
    }
  }
}

const RULES = {
  // The later run may be the one in doubt: it can freeze between its grant and its start.
  *overlap({ runs }, { neverFails }) {
    for (const [key, earlier, later] of overlappingPairs(runs)) {
      const isExcused = !neverFails && !(earlier.isSure && later.isSure);
      if (!isExcused) yield `${earlier.run} and ${later.run} both held ${key}`;
    }
  },

  // For the same reason, a run in doubt may start late with an old token, but not with a used one.
  *fencing({ runs }) {
    for (const [key, group] of runsByKey(runs)) {
      const used = new Set();
      let highest;
      for (const run of group.filter(({ token }) => token !== undefined)) {
        const token = BigInt(run.token);
        if (highest === undefined || token > highest) highest = token;
        else if (run.isSure || used.has(token)) {
          yield `${run.run} got ${token} for ${key}, after ${highest}`;
        }
        used.add(token);
      }
    }
  },

  *stale({ calls }) {
    const served = [...calls.values()].filter(({ answer }) => answer?.run);
    const firstHeard = new Map();
    for (const { answer: { run, time } } of served) {
      firstHeard.set(run, Math.min(time, firstHeard.get(run) ?? Infinity));
    }
    for (const { call, time, answer: { run } } of served) {
      if (time > firstHeard.get(run)) yield `${call} got ${run}, which had been heard before it`;
    }
  },

  *outcome({ calls, runs }) {
    for (const { call, kind, keys, answer } of calls.values()) {
      if (answer?.error && !EXPECTED_ERRORS.includes(answer.error)) {
        yield `${call} failed with ${answer.error}: ${answer.message}`;
      }
      if (!answer || answer.error || answer.skipped) continue;
      const run = runs.get(answer.run);
      if (!run?.stop || run.stop.failed || `${run.keys}` !== `${keys}`) {
        yield `${call} got ${answer.run}, which is no finished run for ${keys}`;
      } else if (run.doubt?.why === "lost" && kind !== "shared") {
        yield `${call} resolved, though ${run.run} lost its lock`;
      }
    }
  },

  *failure({ calls, runs }, { neverFails }) {
    if (!neverFails) return;
    for (const { run, doubt } of runs.values()) {
      if (doubt) yield `${run} was ${doubt.why}: ${doubt.cause}`;
    }
    for (const { call, answer } of calls.values()) {
      if (answer?.error === "LockUnavailableError") yield `${call} got no lock: ${answer.cause}`;
    }
  },

  *hang({ calls, runs, deaths }) {
    for (const { call, worker, answer } of calls.values()) {
      if (!answer && !deaths.has(worker)) yield `${call} was never answered`;
    }
    for (const { run, worker, end } of runs.values()) {
      if (!end && !deaths.has(worker)) yield `${run} never ended`;
    }
  },
};

/** Every broken rule, as `{ rule, detail }`. */
export function findProblems(history, promises = {}) {
  const facts = gather(history);
  const found = Object.entries(RULES).flatMap(([rule, find]) =>
    Array.from(find(facts, promises), (detail) => ({ rule, detail }))
  );
  const seen = history.filter(({ type }) => type === "problem");
  return [...found, ...seen.map(({ rule, detail }) => ({ rule, detail }))];
}

/** How much the run put to the test. */
export function summarize(history) {
  const { calls, runs } = gather(history);
  const count = (items, test) => [...items.values()].filter(test).length;
  const isFromAfar = ({ worker, answer }) =>
    runs.has(answer?.run) && runs.get(answer.run).worker !== worker;
  return {
    faults: count(history, ({ type }) => type === "fault"),
    calls: calls.size,
    runs: runs.size,
    fenced: count(runs, ({ token }) => token !== undefined),
    shared: count(calls, isFromAfar),
    lost: count(runs, ({ doubt }) => doubt?.why === "lost"),
    unconfirmed: count(runs, ({ doubt }) => doubt?.why === "unconfirmed"),
    overlaps: [...overlappingPairs(runs)].length,
  };
}
