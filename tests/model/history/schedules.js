// Random stacks of wrappers, and schedules that act on them at any microtask and from user code.
//
// To cover a new option, add it to its layer here and in `layers.js`. A new action is a line here
// and a method in `scene.js`. A new promise of the library is an entry in `invariants.js`.
import fc from "fast-check";
import { maybe } from "../arbitraries.js";
import { playHistory } from "./play.js";

const rarely = (value) => maybe(undefined, undefined, undefined, value);

const OWN_OPTIONS = {
  serial: {
    concurrency: fc.constantFrom(1, 1, 1, 2),
    attempts: maybe(undefined, 2, 3),
    retryDelay: maybe(undefined, 1, "computed", "computed"),
    maxWaiting: rarely(1),
    afterFailure: rarely("rejectWaiting"),
  },
  singleFlight: { cloned: fc.boolean() },
  coalesce: { followUp: fc.constantFrom("gather", "gather", "latest", "repeat") },
  latest: {},
};

function layers(depth, common) {
  const layer = fc.oneof(
    ...Object.entries(OWN_OPTIONS).map(([kind, own]) =>
      fc.record({
        kind: fc.constant(kind),
        keyed: fc.boolean(),
        runTimeout: maybe(undefined, 1, 2),
        waitTimeout: maybe(undefined, undefined, 1, 3),
        // The next layer is given `wrapper.with({ signal })`.
        bound: rarely(true),
        ...own,
        ...common,
      }, { noNullPrototype: true })
    ),
  );
  return fc.array(layer, { minLength: depth[0], maxLength: depth[1] });
}

const setups = (depth, { onWorkers = false, ...common } = {}) =>
  fc.record({
    layers: layers(depth, common),
    marked: fc.boolean(),
    // Whether the work ends when its signal fires.
    obedient: fc.boolean(),
    onWorkers: fc.constant(onWorkers),
  }, { noNullPrototype: true });

const signal = fc.constantFrom("first", "first", "first", "second", "second", "lasting");
const request = fc.nat(2);

/** Each action's weight and fields. */
const ACTIONS = {
  call: [10, {
    key: fc.constantFrom(0, 0, 0, 1),
    receiver: fc.constantFrom(0, 0, 0, 0, 1, 2),
    // Whether the work returns synchronously.
    instant: rarely(true),
    request,
    options: fc.option(
      fc.record({ signal, waitTimeout: rarely(2), priority: rarely(1) }, { noNullPrototype: true }),
      { nil: undefined, freq: 2 },
    ),
  }],
  end: [5, { pick: fc.nat(2), ok: fc.boolean() }],
  abort: [3, { signal }],
  control: [1, { pick: fc.nat(5) }],
};

function oneOf(actions, common) {
  return fc.oneof(
    ...Object.entries(actions).map(([type, [weight, fields]]) => ({
      weight,
      arbitrary: fc.record({ type: fc.constant(type), ...fields, ...common }, {
        noNullPrototype: true,
      }),
    })),
  );
}

function schedules(own) {
  const trap = {
    pick: fc.nat(59),
    action: oneOf({ ...ACTIONS, abort: [8, { signal }], throw: [4] }),
  };
  // How many microtasks pass before the next step.
  const microtasks = fc.constantFrom(0, 0, 0, 1, 1, 1, 2, 2, 3, 4, 5, 7);
  const step = oneOf({ ...ACTIONS, tick: [4], trap: [6, trap], ...own }, { microtasks });
  return fc.array(step, { maxLength: 30, size: "max" });
}

const ON_WORKERS = {
  stop: [2, { request, how: fc.constantFrom("gone", "gone", "silent") }],
  checkUp: [3],
};

/** The last two come last because `AsyncLocalStorage` slows all later promises in Node 20. */
export const HISTORIES = {
  "one wrapper, at every microtask": [setups([1, 1]), schedules(), playHistory],
  "stacks of two": [setups([2, 2]), schedules(), playHistory],
  "stacks of three": [setups([3, 3]), schedules(), playHistory],
  "rejectNested": [setups([1, 2], { rejectNested: maybe(true, true) }), schedules(), playHistory],
  "on Workers": [setups([1, 3], { onWorkers: true }), schedules(ON_WORKERS), playHistory],
};
