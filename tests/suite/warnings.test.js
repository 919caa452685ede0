// A warning is given once in a process, so every case here uses names of its own.
import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import {
  coalesce,
  KeyedLane,
  Lane,
  latest,
  serial,
  serialObject,
  series,
  singleFlight,
  withSignal,
} from "../../mod.ts";
import { sequentialise } from "../../src/compat/sequentialise.ts";
import { warningsOf } from "../support/control.js";

const fn = () => {};
const WRAPPERS = [singleFlight, serial, coalesce, latest];

async function assertWarnsOnce(act, ...parts) {
  const warnings = await warningsOf(async () => (await act(), await act()));
  assertEquals(warnings.length, 1, `${act}: ${warnings}`);
  for (const part of parts) assert(warnings[0].includes(part), warnings[0]);
}

describe("a warning", () => {
  it("names an unknown option and the nearest one", async () => {
    for (
      const [act, given, nearest] of [
        [(options) => new Lane(options), "concurency", "concurrency"],
        [(options) => new KeyedLane(options), "maxwaiting", "maxWaiting"],
        [(options) => serial(fn, options), "timeout", "runTimeout"],
        [(options) => serial(fn, { ...options, lane: new Lane() }), "attemps", "attempts"],
        [(options) => serial(fn).with(options), "prio", "priority"],
        [(options) => serialObject({}, options), "ignored", "ignore"],
        [(options) => singleFlight(fn, options), "kye", "key"],
        [(options) => singleFlight(fn).with(options), "runTimeout", "waitTimeout"],
        [(options) => coalesce(fn, options), "followup", "followUp"],
        [(options) => latest(fn, options), "nested", "rejectNested"],
        [(options) => series(0, [], options), "abortSignal", "signal"],
        [(options) => sequentialise({}, options), "Promise", "promise"],
      ]
    ) {
      await assertWarnsOnce(() => act({ [given]: 1 }), `option "${given}"`, `is "${nearest}"`);
    }
  });

  it("is given for another primitive's option", async () => {
    await assertWarnsOnce(
      () => singleFlight(fn, { concurrency: 2 }),
      "singleFlight",
      "concurrency",
    );
    await assertWarnsOnce(() => new Lane({ key: fn }), "Lane", '"key"');
    await assertWarnsOnce(() => latest(fn, { followUp: "repeat" }), "latest", '"followUp"');
  });

  it("is given for a generator function", async () => {
    for (const wrap of [...WRAPPERS, withSignal]) {
      await assertWarnsOnce(() => wrap(function* rows() {}), '"rows"', "permit");
      await assertWarnsOnce(() => wrap(async function* pages() {}), '"pages"', wrap.name);
    }
    await assertWarnsOnce(() => serialObject({ *lines() {} }).lines, '"lines"');
  });

  it("is given for a `key` that returns a promise", async () => {
    for (const wrap of WRAPPERS) {
      const f = wrap(function lookUp() {}, { key: () => Promise.resolve(1) });
      await assertWarnsOnce(f, `${wrap.name}(lookUp)`, "promise");
    }
  });

  it("is given for a `key` of coalesce or latest that holds an instance with toJSON", async () => {
    class Id {
      toJSON = () => "id";
    }
    await assertWarnsOnce(coalesce(function store() {}, { key: () => new Id() }), "identity");
    await assertWarnsOnce(latest(function store() {}, { key: () => [new Id()] }), "toJSON");
  });

  it("is not given for correct uses", async () => {
    const lane = new Lane({ concurrency: 2, priority: 1 });
    const warnings = await warningsOf(() =>
      Promise.all([
        serial(fn, { key: fn, maxWaiting: 1 }).with({ priority: 1 })(),
        serialObject({ fn }, { lane, ignore: [], attempts: 2 }).fn(),
        singleFlight(fn, { clone: fn, runTimeout: Infinity }).with({ signal: undefined })(),
        coalesce(fn, { key: () => [new Date(), new URL("a:b"), new Error()] })(),
        singleFlight(fn)(Promise.resolve()),
      ])
    );
    assertEquals(warnings, []);
  });
});
