// What must hold of one wrapper with a lock. Each invariant returns what breaks it.
import * as always from "./invariants.js";
import { MONITOR_AT_EVERY_STEP } from "./monitor_invariants.js";

const only = (invariants, ...rules) =>
  Object.fromEntries(rules.map((rule) => [rule, invariants[rule]]));

function keysOf({ layers: [layer] }, call) {
  if (!layer.keyed) return [undefined];
  return layer.severalKeys ? [call.key, ...call.otherKeys] : [call.key];
}

/** For each key of `run`, the request that held it at the start, or nothing. */
const holdsOf = (scene, { calls, startedAt }) =>
  keysOf(scene, calls.at(-1)).map((key) =>
    scene.lock.requests.find(({ keys, grantedAt, lostAt, releases }) =>
      keys.includes(key) && grantedAt < startedAt && !(lostAt < startedAt) &&
      !(releases[0]?.at < startedAt)
    )
  );

const wasLost = (scene, run) => holdsOf(scene, run).some((hold) => hold.lostAt);

export const LOCK_AT_EVERY_STEP = {
  ...always.AT_EVERY_STEP,

  "work starts only with all its keys held": (scene) =>
    scene.runs.find((run) => holdsOf(scene, run).includes(undefined)),

  "a lock is released only after the work's real end": (scene) =>
    scene.runs.find((run) =>
      holdsOf(scene, run).some(({ releases: [first] }) => first && !(run.endedAt < first.at))
    ),

  "the monitor lists the work that runs": (scene) =>
    scene.witness && Object.values(MONITOR_AT_EVERY_STEP).some((isBroken) => isBroken(scene)),
};

export const LOCK_AT_REST = {
  ...only(always.AT_REST, "an abort is heard at once", "work that nobody waits for is aborted"),

  "a loss is told to the work": (scene) =>
    scene.open.find((run) => wasLost(scene, run) && run.signal?.aborted === false),

  "no request waits after its callers have left"(scene) {
    const { wanted } = scene.lock;
    return wanted.some(({ keys: [key] }) =>
      wanted.filter(({ keys }) => keys.includes(key)).length >
        scene.pending.filter((call) => keysOf(scene, call).includes(key)).length
    );
  },

  "a call waits only for work, the lock or a retry": ({ layers, pending, open, lock }) =>
    !open.length && !lock.wanted.length && !lock.releasing.length && !layers[0].retryDelay &&
    pending[0],
};

export const LOCK_AT_THE_END = {
  ...only(
    always.AT_THE_END,
    "different keys are not merged",
    "only singleFlight answers with a run that began before the call",
    "no call's data is lost",
    "no call runs more often than its attempts",
    "no abort is ignored",
    "an aborted task does not start",
    "nobody hears a run that was aborted",
    "no listener is left",
  ),

  "every grant is released exactly once": ({ lock }) =>
    lock.requests.some(({ grantedAt, releases }) => grantedAt && releases.length !== 1),

  "a hold serves one run at a time": (scene) =>
    scene.runs.find((run) =>
      scene.runs.slice(0, run.id).some((other) =>
        other.endedAt > run.startedAt &&
        holdsOf(scene, other).some((hold) => holdsOf(scene, run).includes(hold))
      )
    ),

  "a run is heard only after its release, and not if its lock was lost": (scene) =>
    scene.calls.find(({ outcome: { run }, heardAt }) =>
      run && holdsOf(scene, run).some((hold) => hold.lostAt || hold.freedAt > heardAt)
    ),

  "a call that joined after the last confirmed look gets no shared result": ({ calls }) =>
    calls.find(({ outcome: { sharedBy }, madeAt }) =>
      sharedBy && madeAt > (sharedBy.confirmedAt ?? sharedBy.askedAt)
    ),

  "a shared result is for the call's key": ({ calls }) =>
    calls.find(({ outcome: { sharedBy }, key }) => sharedBy && sharedBy.keys[0] !== key),

  "only the result of a good run under this hold is passed on": (scene) =>
    scene.lock.requests.some((request) => {
      const run = request.releases[0]?.result?.value.run;
      return run && (!run.ok || run.abortedAt < run.endedAt || holdsOf(scene, run)[0] !== request);
    }),

  "an error of the lock has a cause": ({ calls, lock: { requests } }) =>
    calls.find(({ outcome: { name }, heardAt }) =>
      (name === "LockLostError" && !requests.some(({ lostAt }) => lostAt < heardAt)) ||
      (name === "LockUnavailableError" &&
        !requests.some(({ answeredAt, grantedAt }) => !grantedAt && answeredAt < heardAt))
    ),

  "every other outcome has a cause"(scene) {
    const calls = scene.calls.filter(({ outcome: { name, sharedBy } }) =>
      !sharedBy && name !== "LockLostError" && name !== "LockUnavailableError"
    );
    return always.AT_THE_END["every outcome has a cause"]({ ...scene, calls });
  },

  "the monitor tells of each reply once, and keeps nothing": ({ witness }) =>
    witness && (witness.monitor.busy ||
      witness.traces.some(({ isStandIn, types, start, end }) =>
        Boolean(start) !== Boolean(end) ||
        (!isStandIn && types.match(/answer|leave|skip/g)?.length !== 1)
      )),
};
