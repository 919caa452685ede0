// Random schedules for each primitive.
import fc from "fast-check";
import { play } from "./harness.js";
import { laneSubject } from "./lane_model.js";
import { seriesSubject } from "./series_model.js";
import { flightSubject, followUpSubject } from "./sharing_model.js";

const maybe = (...values) => fc.constantFrom(undefined, ...values);
const options = fc.record({
  signal: maybe(0, 1, 2),
  waitTimeout: maybe(undefined, 1, 4),
  runTimeout: maybe(undefined, 2, 5),
  priority: maybe(-1, 0, 1, 2, 3),
  attempts: maybe(2, 3),
  retryDelay: maybe(3),
});

/** Each command's weight and fields. */
const COMMANDS = {
  call: [10, {
    key: fc.nat(2),
    marked: fc.boolean(),
    permit: fc.constantFrom(false, false, false, true),
    options: fc.option(options, { nil: undefined, freq: 3 }),
  }],
  end: [6, { pick: fc.nat(5), ok: fc.boolean() }],
  abort: [1, { signal: fc.nat(2) }],
  tick: [2, { ms: fc.constantFrom(1, 2, 3) }],
  idle: [1],
  release: [2, { pick: fc.nat(2) }],
  pause: [1],
  resume: [2],
  clear: [1],
  concurrency: [1, { value: fc.constantFrom(1, 2, 3) }],
  forget: [1, { key: fc.nat(2) }],
};

function schedule(...own) {
  const commands = ["call", "end", "abort", "tick", ...own].map((type) => {
    const [weight, fields] = COMMANDS[type];
    // Without `flush`, the next command comes in the same tick.
    return {
      weight,
      arbitrary: fc.record({ type: fc.constant(type), flush: fc.boolean(), ...fields }),
    };
  });
  return fc.array(fc.oneof(...commands), { maxLength: 40, size: "max" });
}

const lanes = (...kinds) => [
  fc.record({
    kind: fc.constantFrom(...kinds),
    concurrency: fc.constantFrom(1, 2),
    maxWaiting: fc.constantFrom(Infinity, Infinity, 0, 3),
    afterFailure: fc.constantFrom("continue", "rejectWaiting"),
  }),
  ({ kind, ...rest }) => laneSubject(kind, rest),
  schedule("idle", "release", "pause", "resume", "clear", "concurrency"),
];

const followUps = (...modes) => [
  fc.record({ mode: fc.constantFrom(...modes), marked: fc.boolean() }),
  followUpSubject,
  schedule("idle"),
];

const MODELS = {
  "Lane": lanes("lane"),
  "KeyedLane": lanes("keyed lane"),
  "serial and serialObject": lanes("serial", "keyed serial", "serialObject"),
  "singleFlight": [
    fc.record({ marked: fc.boolean(), cloned: fc.boolean(), runTimeout: maybe(3) }),
    flightSubject,
    schedule("forget", "clear"),
  ],
  "coalesce": followUps("latest", "repeat", "sum"),
  "latest": followUps("replace"),
  "series": [fc.constant(undefined), seriesSubject, schedule()],
};

export const PRIMITIVES = Object.keys(MODELS);

/** Throws with the smallest failing schedule. A stray rejection fails the process by itself. */
export function checkModel(primitive, time, parameters) {
  const [setups, subject, schedules] = MODELS[primitive];
  const property = fc.asyncProperty(
    setups,
    schedules,
    (setup, steps) => play(subject(setup), steps, time),
  );
  return fc.assert(property, parameters);
}
