// The five ways to call one function, and what a monitor sees of each.
import { coalesce, Lane, latest, Monitor, serial, singleFlight, withSignal } from "onelane";

const POLICIES = [
  {
    name: "no wrapper",
    effect: "Runs overlap.",
    code: "const call = work",
    // A lane without a limit holds no call back, and lets the monitor see them.
    wrap(work, options) {
      const lane = new Lane({ concurrency: Infinity, ...options });
      return () => lane.run(() => work());
    },
  },
  {
    name: "singleFlight",
    effect: "Calls share the run in progress.",
    code: "const call = singleFlight(work)",
    wrap: singleFlight,
  },
  {
    name: "serial",
    effect: "Each call waits for its turn.",
    code: "const call = serial(work)",
    wrap: serial,
  },
  {
    name: "coalesce",
    effect: "Calls fold into one follow-up run.",
    code: "const call = coalesce(work)",
    wrap: coalesce,
  },
  {
    name: "latest",
    effect: "A new call replaces the run.",
    code: "const call = latest(withSignal(work))",
    wrap: (work, options) => latest(withSignal(work), options),
  },
];

/** When the example makes its calls, and how long their work takes. */
export const EXAMPLE = { callTimes: [0, 800, 1600], ms: 2000 };

class WorkError extends Error {}

function pretendToWork({ ms, fails }, signal) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => fails ? reject(new WorkError("The work failed")) : resolve(),
      ms,
    );
    signal?.addEventListener("abort", () => {
      clearTimeout(timer);
      reject(signal.reason);
    });
  });
}

/**
 * Folds a monitor event into `calls`, a map by id of `{ index, madeAt, run, answer }`, where `run`
 * is `{ from, to, outcome }` and `answer` is `{ at, ok, runner }`. Each appears when it is known.
 */
function record(calls, event) {
  const { id, time } = event;
  if (!calls.has(id)) calls.set(id, { index: calls.size, madeAt: time });
  const call = calls.get(id);
  if (event.type === "start") {
    call.run = { from: time, outcome: "running" };
  } else if (event.type === "end") {
    const failure = event.error instanceof WorkError ? "failed" : "aborted";
    call.run = { ...call.run, to: time, outcome: event.ok ? "done" : failure };
  } else if (event.type === "answer") {
    call.answer = { at: time, ok: event.ok, runner: calls.get(event.runId).index };
  }
}

/** One row for each policy. Each run asks `readSettings` for its `{ ms, fails }` as it starts. */
export function createRows(readSettings, onEvent = () => {}) {
  const work = (signal) => pretendToWork(readSettings(), signal);
  return POLICIES.map(({ wrap, ...text }) => {
    const monitor = new Monitor();
    const wrapped = wrap(work, { monitor });
    const calls = new Map();
    monitor.subscribe((event) => {
      record(calls, event);
      onEvent();
    });
    return {
      ...text,
      monitor,
      calls: () => [...calls.values()],
      // The timeline shows a failure, from the monitor's events.
      call: () => void wrapped().catch(() => {}),
    };
  });
}
