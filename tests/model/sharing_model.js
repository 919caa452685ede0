// Shared runs as plain lists of callers, beside `singleFlight`, `coalesce` and `latest`.
import { assert, assertEquals } from "@std/assert";
import { coalesce, latest, singleFlight, withSignal } from "../../mod.ts";
import * as lite from "../../src/lite/mod.ts";

const timer = setTimeout(() => {});
clearTimeout(timer);

/** Each value of `this`, and the receiver that `singleFlight` and `coalesce` take it for. */
const RECEIVERS = [
  { value: undefined },
  { value: {}, inFlight: "a", inFollowUp: "a" },
  { value: {}, inFlight: "b", inFollowUp: "b" },
  { value: globalThis },
  { value: typeof timer === "object" ? timer : null },
  { value: 7, inFlight: "seven" },
];

/** Makes the real call. The work's arguments are its key and the id of the call. */
function call(probe, wrapper, { key, receiver, options }, id) {
  const own = options && { signal: probe.signal(options.signal) };
  if (options?.waitTimeout) own.waitTimeout = options.waitTimeout;
  probe.follow(
    id,
    (own ? wrapper.with(own) : wrapper).call(RECEIVERS[receiver].value, { key }, id),
  );
}

function workFor(probe, marked) {
  function work(signal, _, id) {
    const receiver = RECEIVERS.findIndex(({ value }) => value === this);
    return probe.start(`${id} on ${receiver}`, signal);
  }
  return marked ? withSignal(work) : function (...args) {
    return work.call(this, undefined, ...args);
  };
}

/** A caller that `onLeave` is told about, unless it has heard an outcome by then. */
function createCaller(world, id, options, waitTimeout, onLeave) {
  let cancel = () => {};
  const caller = { hear: (outcome) => (cancel(), world.settle(id, outcome)) };
  const leave = (reason) => {
    if (world.outcomes[id] !== "pending") return;
    caller.hear(`failed ${reason}`);
    if (!caller.group) return;
    caller.group.callers = caller.group.callers.filter((other) => other !== caller);
    if (!caller.group.callers.length) onLeave(caller.group);
  };
  if (world.onAbort(options?.signal, leave)) return;
  cancel = world.after(options?.waitTimeout ?? waitTimeout, () => leave("WaitTimeoutError"));
  return caller;
}

function join(group, caller) {
  caller.group = group;
  group.callers.push(caller);
}

const tell = (group, outcome) => group.callers.splice(0).forEach((caller) => caller.hear(outcome));

/** Only an empty wrapper starts a call of every key synchronously. */
function startsAtOnce(probe, wrapper, keys) {
  const before = probe.runs.length;
  for (const key of keys) wrapper({ key }, "last");
  const started = probe.runs.slice(before);
  for (const run of started) run.resolve();
  return started.length === keys.length;
}

export const flightSubject = (setup) => (world, probe) => {
  const { isLite, marked, cloned, runTimeout, waitTimeout } = setup;
  const work = workFor(probe, marked);
  const wrapper = isLite ? lite.singleFlight(work, { key: (key) => key }) : singleFlight(work, {
    ...probe.monitoring,
    key: (key) => key,
    clone: cloned ? (value) => value : undefined,
    runTimeout,
    waitTimeout,
  });
  let flights = [];
  const forget = (isForgotten) => flights = flights.filter((flight) => !isForgotten(flight));

  function erase(flight) {
    flight.cancel();
    forget((other) => other === flight);
  }

  function abort(flight) {
    erase(flight);
    flight.run.aborted = true;
  }

  function start({ key, receiver }, id) {
    const flight = { key, callers: [] };
    flights.push(flight);
    flight.cancel = world.after(runTimeout, () => {
      tell(flight, "failed RunTimeoutError");
      abort(flight);
    });
    flight.run = world.start(`${id} on ${receiver}`, (_, outcome) => {
      erase(flight);
      tell(flight, outcome);
    });
    flight.run.marked = marked;
    return flight;
  }

  return {
    call(command, id) {
      const onLeave = (flight) => marked && abort(flight);
      const caller = createCaller(world, id, command.options, waitTimeout, onLeave);
      if (caller) {
        const owner = RECEIVERS[command.receiver].inFlight;
        const fits = (flight) =>
          flight.key === command.key && (!owner || !flight.owner || flight.owner === owner);
        const flight = flights.find(fits) ?? start(command, id);
        flight.owner ??= owner;
        join(flight, caller);
      }
      call(probe, wrapper, command, id);
    },
    forget({ key }) {
      forget((flight) => flight.key === key);
      wrapper.forget({ key });
    },
    clear() {
      flights = [];
      wrapper.clear();
    },
    compare() {
      if (isLite) return;
      assertEquals(wrapper.size, flights.length);
      for (const key of [0, 1, 2]) {
        assert(wrapper.has({ key }) === flights.some((flight) => flight.key === key));
      }
    },
    isEmpty: () => isLite ? startsAtOnce(probe, wrapper, [0, 1, 2]) : !wrapper.size,
  };
};

export const followUpSubject = (setup) => (world, probe) => {
  const { isLite, mode, marked, runTimeout, waitTimeout } = setup;
  const work = workFor(probe, marked);
  const options = { ...probe.monitoring, key: (given) => given, runTimeout, waitTimeout };
  const followUp = mode === "sum" ? ([given, a], [, b]) => [given, `${a}+${b}`] : mode;
  const replaces = mode === "replace";
  const wrapper = createWrapper();
  /** For each key: the `current` group of callers, and those `waiting`. */
  const tracks = [{ waiting: [] }, { waiting: [] }, { waiting: [] }];
  const idlers = [];
  const isIdle = (track) => !track.current && !track.waiting.length;
  const notify = () =>
    tracks.every(isIdle) && idlers.splice(0).forEach((id) => world.settle(id, "ok undefined"));

  function createWrapper() {
    if (isLite) return replaces ? lite.latest(work) : lite.coalesce(work);
    return replaces ? latest(work, options) : coalesce(work, { ...options, followUp });
  }

  function start(track, group) {
    track.current = group;
    const cancel = world.after(runTimeout, () => {
      const groups = replaces ? [group, ...track.waiting.splice(0)] : [group];
      for (const each of groups) tell(each, "failed RunTimeoutError");
      group.run.aborted = true;
    });
    group.run = world.start(`${group.id} on ${group.receiver}`, (_, outcome) => {
      cancel();
      track.current = undefined;
      tell(group, outcome);
      world.jobs.push(() => track.waiting.length && start(track, track.waiting.shift()));
      notify();
    });
    group.run.marked = marked;
  }

  function replace(track, group) {
    for (const earlier of [track.current, ...track.waiting]) {
      for (const caller of earlier.callers.splice(0)) join(group, caller);
    }
    track.waiting = [group];
    track.current.run.aborted = true;
    return group;
  }

  function fold(track, group) {
    const { id, receiver, owner } = group;
    const pending = track.waiting.find((other) => other.owner === owner);
    if (pending) {
      if (mode === "repeat") return pending;
      return Object.assign(pending, { id: mode === "sum" ? `${pending.id}+${id}` : id, receiver });
    }
    if (mode === "repeat" && track.current.owner === owner) {
      Object.assign(group, { id: track.current.id, receiver: track.current.receiver });
    }
    track.waiting.push(group);
    return group;
  }

  return {
    call(command, id) {
      const { key, receiver } = command;
      const track = tracks[isLite ? 0 : key];
      const caller = createCaller(world, id, command.options, waitTimeout, (group) => {
        if (group.run) group.run.aborted = true;
        track.waiting = track.waiting.filter((other) => other !== group);
        notify();
      });
      const group = { id, receiver, owner: RECEIVERS[receiver].inFollowUp, callers: [] };
      if (caller && isIdle(track)) {
        start(track, group);
        join(group, caller);
      } else if (caller) {
        join(replaces ? replace(track, group) : fold(track, group), caller);
      }
      call(probe, wrapper, command, id);
    },
    idle(_, id) {
      idlers.push(id);
      notify();
      probe.follow(id, wrapper.idle());
    },
    compare() {},
    isEmpty: () => startsAtOnce(probe, wrapper, isLite ? [0] : [0, 1, 2]),
  };
};

export const overlapSubject = ({ marked, runTimeout, waitTimeout }) => (world, probe) => {
  const options = {
    ...probe.monitoring,
    key: (given) => given,
    overlap: true,
    runTimeout,
    waitTimeout,
  };
  const wrapper = latest(workFor(probe, marked), options);
  /** For each key, the group of the newest run. Older groups have no callers. */
  const newest = [];
  const idlers = [];
  let running = 0;
  let isIdle = false;
  const notify = () =>
    running || idlers.splice(0).forEach((id) => world.settle(id, "ok undefined"));
  const abort = (group) => group.run.aborted = true;

  function start({ key, receiver }, id) {
    const group = { callers: [] };
    const stale = newest[key];
    if (stale) abort(stale);
    for (const caller of stale?.callers.splice(0) ?? []) join(group, caller);
    newest[key] = group;
    running++;
    const cancel = world.after(runTimeout, () => {
      tell(group, "failed RunTimeoutError");
      abort(group);
    });
    group.run = world.start(`${id} on ${receiver}`, (_, outcome) => {
      cancel();
      if (newest[key] === group) newest[key] = undefined;
      tell(group, outcome);
      running--;
      notify();
    });
    group.run.marked = marked;
    return group;
  }

  return {
    call(command, id) {
      const caller = createCaller(world, id, command.options, waitTimeout, abort);
      if (caller) join(start(command, id), caller);
      call(probe, wrapper, command, id);
    },
    idle(_, id) {
      idlers.push(id);
      notify();
      probe.follow(id, wrapper.idle());
    },
    compare() {},
    drain() {
      isIdle = false;
      wrapper.idle().then(() => isIdle = true);
    },
    isEmpty: () => isIdle,
  };
};
