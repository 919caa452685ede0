// Shared runs as plain lists of callers, beside `singleFlight`, `coalesce` and `latest`.
import { assert, assertEquals } from "@std/assert";
import { coalesce, latest, singleFlight, withSignal } from "../../mod.ts";

/** Makes the real call. The work's arguments are its key and the id of the call. */
function call(probe, wrapper, { key, options }, id) {
  const own = options && { signal: probe.signal(options.signal), waitTimeout: options.waitTimeout };
  probe.follow(id, (own ? wrapper.with(own) : wrapper)({ key }, id));
}

const workFor = (probe, marked) =>
  marked ? withSignal((signal, _, id) => probe.start(id, signal)) : (_, id) => probe.start(id);

/** A caller that `onLeave` is told about, unless it has heard an outcome by then. */
function createCaller(world, id, options, onLeave) {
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
  cancel = world.after(options?.waitTimeout, () => leave("WaitTimeoutError"));
  return caller;
}

function join(group, caller) {
  caller.group = group;
  group.callers.push(caller);
}

const tell = (group, outcome) => group.callers.splice(0).forEach((caller) => caller.hear(outcome));

export const flightSubject = ({ marked, runTimeout, cloned }) => (world, probe) => {
  const clone = cloned ? (value) => value : undefined;
  const wrapper = singleFlight(workFor(probe, marked), { key: (key) => key, runTimeout, clone });
  const flights = new Map();
  const erase = (flight) => {
    flight.cancel();
    if (flights.get(flight.key) === flight) flights.delete(flight.key);
  };
  const abort = (flight) => (erase(flight), flight.run.aborted = true);

  return {
    call(command, id) {
      const { key, options } = command;
      const caller = createCaller(world, id, options, (flight) => marked && abort(flight));
      if (caller && !flights.has(key)) {
        const flight = { key, callers: [] };
        flights.set(key, flight);
        flight.cancel = world.after(
          runTimeout,
          () => (tell(flight, "failed RunTimeoutError"), abort(flight)),
        );
        flight.run = world.start(id, (_, outcome) => (erase(flight), tell(flight, outcome)));
        flight.run.marked = marked;
      }
      if (caller) join(flights.get(key), caller);
      call(probe, wrapper, command, id);
    },
    forget: ({ key }) => (flights.delete(key), wrapper.forget({ key })),
    clear: () => (flights.clear(), wrapper.clear()),
    compare() {
      assertEquals(wrapper.size, flights.size);
      for (const key of [0, 1, 2]) assert(wrapper.has({ key }) === flights.has(key));
    },
    isEmpty: () => !wrapper.size,
  };
};

export const followUpSubject = ({ mode, marked }) => (world, probe) => {
  const work = workFor(probe, marked);
  const key = (given) => given;
  const followUp = mode === "sum" ? ([given, a], [, b]) => [given, `${a}+${b}`] : mode;
  const wrapper = mode === "replace" ? latest(work, { key }) : coalesce(work, { key, followUp });
  const tracks = [{}, {}, {}];
  const idlers = [];
  const isEmpty = () => tracks.every((track) => !track.current && !track.next);
  const notify = () =>
    isEmpty() && idlers.splice(0).forEach((id) => world.settle(id, "ok undefined"));

  function start(track, group) {
    track.current = group;
    track.lastId = group.id;
    group.run = world.start(group.id, (_, outcome) => {
      track.current = undefined;
      tell(group, outcome);
      wake(track);
      notify();
    });
    group.run.marked = marked;
  }

  function wake(track) {
    const { next } = track;
    if (!next || track.current) return;
    world.jobs.push(() => {
      if (track.next !== next) return;
      track.next = undefined;
      start(track, next);
    });
  }

  return {
    call(command, id) {
      const track = tracks[command.key];
      const caller = createCaller(world, id, command.options, (group) => {
        if (group === track.next) track.next = undefined;
        else group.run.aborted = true;
        notify();
      });
      if (caller && !track.current && !track.next) {
        start(track, { id, callers: [] });
        join(track.current, caller);
      } else if (caller && mode === "replace") {
        const earlier = [track.current, track.next].flatMap((group) =>
          group?.callers.splice(0) ?? []
        );
        track.next = { id, callers: [] };
        for (const each of [...earlier, caller]) join(track.next, each);
        if (track.current) track.current.run.aborted = true;
        wake(track);
      } else if (caller) {
        const sum = track.next ? `${track.next.id}+${id}` : id;
        track.next ??= { callers: [] };
        track.next.id = { latest: id, repeat: track.lastId, sum }[mode];
        join(track.next, caller);
      }
      call(probe, wrapper, command, id);
    },
    idle(_, id) {
      idlers.push(id);
      notify();
      probe.follow(id, wrapper.idle());
    },
    compare() {},
    // Only an empty wrapper starts a call of every key synchronously.
    isEmpty() {
      const before = probe.runs.length;
      for (const key of [0, 1, 2]) wrapper({ key }, "last");
      return probe.runs.length === before + 3;
    },
  };
};
