// What must hold of a scene's history. Each invariant returns the call or run that breaks it.
import { KINDS } from "./layers.js";

const count = (layers, kind) => layers.filter((layer) => layer.kind === kind).length;
const isOnly = (layers, kind) => count(layers, kind) === layers.length;
const isAlone = (layers, ...kinds) => layers.length === 1 && kinds.includes(layers[0].kind);
const folds = (layer) => layer.kind === "coalesce" || layer.kind === "latest";
const meet = (layer, a, b) => !layer.keyed || a.key === b.key;
const isBefore = (a, b) => a.returnedAt < b.madeAt;
const errorOf = (call) => call.outcome?.name;
const waitLimit = (call, [outer]) => call.options?.waitTimeout ?? outer.waitTimeout;
const runOf = (call, runs) => runs.find((run) => run.calls.includes(call));

/** Finds a call that has heard a run's outcome, and should not have. */
const findHeard = (calls, isWrong) =>
  calls.find((call) => call.outcome?.run && isWrong(call, call.outcome.run));

/** Work in a request that is gone can never go on. In a silent one, it might. */
const wasRunning = (run, moment) => !((run.endedAt ?? run.goneAt) < moment);

/** The shortest time after which a layer gives up on a run, unless another would retry it. */
function runLimit(layers) {
  const limits = [];
  for (const [depth, layer] of layers.entries()) {
    limits.push(layer.runTimeout ?? Infinity);
    // A replaced call waits no longer, so its `waitTimeout` is over.
    if (depth && layer.kind !== "serial" && !count(layers.slice(0, depth), "latest")) {
      limits.push(layer.waitTimeout ?? Infinity);
    }
    if (layer.attempts) break;
  }
  return Math.min(...limits);
}

/** For each error of the library, whether this call may get it. */
const CAUSES = {
  WaitTimeoutError: (call, { layers }) =>
    call.heardMs - call.madeMs >= waitLimit(call, layers) ||
    layers.slice(1).some((layer) => layer.waitTimeout) ||
    layers[0].afterFailure,
  RunTimeoutError: (call, { layers }) => layers.some((layer) => layer.runTimeout <= call.heardMs),
  LaneFullError: (_, { layers }) => layers.some((layer) => layer.maxWaiting !== undefined),
  LaneClearedError: (_, { layers }) => count(layers, "serial"),
  NestedCallError: (call, { layers, calls }) =>
    layers.some((layer) => layer.rejectNested) &&
    (layers.length === 1 ? call.site : calls.some((other) => other.site)),
  RequestEndedError: (_, { layers, host }) => host?.hasStopped && !isOnly(layers, "singleFlight"),
};

/** Checked after every action and every microtask that the schedule steps through. */
export const AT_EVERY_STEP = {
  "a lane counts the work that runs in it"({ layers, wrappers, open }) {
    return open.find((_, index) =>
      layers.some((layer, depth) =>
        layer.kind === "serial" && !layer.keyed && wrappers[depth].lane.running <= index
      )
    );
  },
};

/** Checked whenever no microtask is left. */
export const AT_REST = {
  "an abort is heard at once": ({ pending }) => pending.find((call) => call.signal?.abortedAt),

  "waitTimeout is heard on time"({ layers, pending, runs, nowMs }) {
    const queues = layers[0].kind === "serial";
    if (queues && layers.length > 1) return;
    return pending.find((call) =>
      nowMs - call.madeMs >= waitLimit(call, layers) && !(queues && runOf(call, runs))
    );
  },

  "every layer's timeout is heard on time"({ layers, open, pending, nowMs, host }) {
    // A repeated run carries the arguments of a call that it is not for.
    if (host?.hasStopped || layers.slice(1).some((layer) => layer.followUp === "repeat")) return;
    const limit = runLimit(layers);
    return open.find((run) =>
      nowMs - run.startedMs >= limit && run.calls.some((call) => pending.includes(call))
    );
  },

  "a call waits only for work or a retry"({ layers, pending, open, host }) {
    if (open.length || host?.hasStopped || layers.some((layer) => layer.retryDelay)) return;
    return pending[0];
  },

  "work that nobody waits for is aborted"({ pending, open, host }) {
    if (pending.length || host?.hasStopped) return;
    return open.find((run) => run.signal && !run.signal.aborted);
  },

  "a request is kept alive while it waits or works"({ host, pending, open }) {
    if (!host) return;
    const kept = host.keptAlive;
    return [...pending, ...open].find(({ request }) => !kept.includes(request));
  },
};

/** Checked once all work has ended. */
export const AT_THE_END = {
  "runs do not overlap"({ layers, runs }) {
    return runs.find((run) => {
      const others = runs.slice(0, run.id).filter((other) => wasRunning(other, run.startedAt));
      return layers.some((layer) =>
        others.filter((other) => meet(layer, run, other)).length >=
          KINDS[layer.kind].capacity(layer)
      );
    });
  },

  "every outcome has a cause"(scene) {
    const isBound = scene.layers.some((layer) => layer.bound);
    return scene.calls.find((call) => {
      const { run, signal, thrownAt } = call.outcome ?? {};
      if (!call.heardAt || thrownAt) return false;
      if (run) return !(run.endedAt < call.heardAt);
      if (signal) return signal !== call.signal && !(isBound && signal.name === "lasting");
      return !CAUSES[errorOf(call)]?.(call, scene);
    });
  },

  "different keys are not merged"({ layers, calls }) {
    if (layers.some((layer) => layer.afterFailure || (folds(layer) && !layer.keyed))) return;
    return findHeard(calls, (call, run) => run.key !== call.key);
  },

  "different receivers are not merged"({ layers, calls }) {
    // Each `singleFlight` lets a call with no receiver stand in for one that has.
    const flights = count(layers, "singleFlight");
    if (flights > 1 || layers.some((layer) => layer.afterFailure || layer.kind === "latest")) {
      return;
    }
    return findHeard(
      calls,
      (call, run) => run.receiver !== call.receiver && (!flights || run.receiver && call.receiver),
    );
  },

  "only singleFlight answers with a run that began before the call"({ layers, calls }) {
    if (layers.some((layer) => layer.afterFailure || layer.kind === "singleFlight")) return;
    return findHeard(calls, (call, run) => run.startedAt < call.madeAt);
  },

  "no call's data is lost"({ layers, calls }) {
    const keeps = (layer) =>
      layer.kind === "serial" ? !layer.afterFailure : layer.followUp === "gather";
    if (!layers.every(keeps)) return;
    return findHeard(calls, (call, run) => !run.calls.includes(call));
  },

  "no call runs more often than its attempts"({ layers, calls, runs, host }) {
    if (host?.hasStopped || layers.some((layer) => layer.followUp === "repeat")) return;
    const most = layers.reduce((product, layer) => product * (layer.attempts ?? 1), 1);
    const carried = runs.flatMap((run) => run.calls);
    return calls.find((call) => carried.filter((other) => other === call).length > most);
  },

  "a follow-up has the newest data, in order"({ layers, calls }) {
    if (!isAlone(layers, "coalesce", "latest") || layers[0].followUp === "repeat") return;
    const follows = (a, b) => isBefore(b, a) || (a.parent === b && a.site.name === "followUp");
    return findHeard(calls, (call, run) =>
      isBefore(run.calls.at(-1), call) ||
      run.calls.some((each, index) => index && follows(run.calls[index - 1], each)));
  },

  "a lane starts calls by priority, then in order"({ layers, runs }) {
    if (!isAlone(layers, "serial")) return;
    const priority = (call) => call.options?.priority ?? 0;
    const order = [...new Set(runs.map((run) => run.calls[0]))];
    return order.find((call, index) =>
      order.slice(index + 1).some((later) =>
        meet(layers[0], call, later) && isBefore(later, call) && priority(later) >= priority(call)
      )
    );
  },

  "a caller resumes before the next task starts"({ layers, calls, runs }) {
    const [outer] = layers;
    if (outer.concurrency !== 1 || outer.afterFailure) return;
    if (outer.keyed && layers.length > 1) return;
    return findHeard(
      calls,
      (call, run) =>
        runs.slice(run.id + 1).some((next) =>
          meet(outer, run, next) && next.startedAt < call.heardAt
        ),
    );
  },

  "callers hear before the follow-up starts"({ layers, calls, runs }) {
    if (!isAlone(layers, "coalesce")) return;
    return findHeard(
      calls,
      (call, run) =>
        runs.slice(run.id + 1).some((next) =>
          meet(layers[0], run, next) && next.calls[0].returnedAt < run.endedAt &&
          next.calls[0] !== run.calls[0] && next.startedAt < call.heardAt
        ),
    );
  },

  "no abort is ignored"({ calls }) {
    return findHeard(calls, (call, run) => call.signal?.abortedAt < run.endedAt);
  },

  "an aborted task does not start"({ layers, runs }) {
    if (!isAlone(layers, "serial")) return;
    return runs.find((run) => run.calls[0].signal?.abortedAt < run.startedAt);
  },

  "nobody hears a run that was aborted"({ calls }) {
    return findHeard(calls, (_, run) => run.abortedAt < run.endedAt);
  },

  "rejectNested rejects a call from the work"({ layers, calls, controlsAt }) {
    if (layers.length > 1 || !layers[0].rejectNested) return;
    return calls.find((call) => {
      const run = call.site?.run;
      if (!run || call.key !== run.key) return false;
      if (call.receiver !== run.receiver || !call.heardAt) return false;
      const mayBeForgotten = controlsAt.some((at) => run.startedAt < at && at < call.returnedAt);
      if (layers[0].kind === "singleFlight" && mayBeForgotten) return false;
      const { signal, thrownAt } = call.outcome;
      return !signal && !thrownAt && errorOf(call) !== "NestedCallError";
    });
  },

  "work runs in the request of its newest call"({ layers, runs, host }) {
    const staysHome = (layer) =>
      layer.kind === "serial" || (!host.hasStopped && layer.followUp !== "repeat");
    if (!host || !layers.every(staysHome)) return;
    return runs.find((run) => run.request !== run.calls.at(-1).request);
  },

  "no listener is left"({ signals, host }) {
    return !host?.hasStopped && signals.find((signal) => signal.listeners.size);
  },

  "no presence is left": ({ host }) => !host?.hasSilence && host?.keptAlive.length,
};
