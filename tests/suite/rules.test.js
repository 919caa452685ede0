import { assert, assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { AsyncLocalStorage } from "node:async_hooks";
import * as onelane from "../../mod.ts";
import { countingController, flush, manual, track } from "../support/control.js";
import { runScript } from "../support/subprocess.js";

const {
  coalesce,
  KeyedLane,
  Lane,
  latest,
  serial,
  serialObject,
  series,
  singleFlight,
  withSignal,
} = onelane;
const keyedSerial = (fn, options) => serial(fn, { ...options, key: () => "key" });
const WRAPPERS = { singleFlight, serial, keyedSerial, coalesce, latest };

for (const [name, wrap] of Object.entries(WRAPPERS)) {
  describe(`the rules, for ${name}`, () => {
    it("starts synchronously, and keeps the name and `this`", () => {
      const { work, runs } = manual();
      const owner = { f: wrap(work) };
      owner.f(1, 2);
      assertStrictEquals(runs[0].receiver, owner);
      assertEquals([runs[0].args, owner.f.name, owner.f.with({}).name], [[1, 2], "work", "work"]);
      assertEquals(wrap(withSignal(work)).name, "work");
    });

    it("takes sync functions, throws and thenables", async () => {
      const f = wrap((act) => act());
      await assertRejects(() => f(() => decodeURI("%")), URIError);
      assertEquals(await f(() => ({ then: (resolve) => (resolve(1), resolve(2)) })), 1);
      assertEquals(await f(() => 3), 3);
    });

    it("does nothing for a call whose signal has already aborted", async () => {
      const { work, runs } = manual();
      const call = track(wrap(work).with({ signal: AbortSignal.abort(null) })());
      await flush();
      assertEquals([call, runs.length], [{ state: "rejected", value: null }, 0]);
    });

    it("puts one listener on a signal for any number of callers, and leaves none", async () => {
      for (const ending of ["abort", "finish"]) {
        const controller = countingController();
        const { signal } = controller;
        const wrappers = Array.from({ length: 20 }, () => wrap(() => {}).with({ signal }));
        const calls = Array.from({ length: 2000 }, (_, i) => wrappers[i % 20]());
        assertEquals(signal.listeners, 1);
        if (ending === "abort") controller.abort();
        const states = new Set((await Promise.allSettled(calls)).map((call) => call.status));
        assertEquals([...states, signal.listeners], [
          ending === "abort" ? "rejected" : "fulfilled",
          0,
        ]);
      }
    });

    it("gives `waitUntil` promises that resolve when the work is over", async () => {
      const { work, runs } = manual();
      const given = [];
      const f = wrap(work, { waitUntil: (promise) => given.push(track(promise)) });
      const controller = new AbortController();
      track(f.with({ signal: controller.signal })());
      controller.abort();
      await flush();
      assertEquals(given.map((each) => each.state), ["pending"]);
      runs[0].reject("failed");
      await flush();
      assertEquals(given.map((each) => each.state), ["resolved"]);
    });

    for (const [innerName, inner] of Object.entries(WRAPPERS)) {
      it(`passes the signal through ${innerName}`, async () => {
        const { work, runs } = manual();
        const controller = new AbortController();
        const call = track(
          wrap(inner(withSignal(work)).with({})).with({ signal: controller.signal })("a"),
        );
        controller.abort("stop");
        await flush();
        assertEquals([call.value, runs[0].args[0].reason, runs[0].args[1]], ["stop", "stop", "a"]);
      });
    }

    it("holds the slot of a lane stacked on it until the work really ends", async () => {
      const { work, runs } = manual();
      const f = serial(wrap(withSignal(work)));
      const controller = new AbortController();
      track(f.with({ signal: controller.signal })("a"));
      f("b");
      controller.abort();
      await flush();
      assertEquals([runs.length, f.lane.waiting], [1, 1]);
      runs[0].resolve();
      await flush();
      assertEquals(runs[1].args[1], "b");
    });
  });
}

describe("the rules", () => {
  it("drop an inner call that still waits when the outer run is aborted", () => {
    const inner = serial(withSignal(() => {}));
    const controller = new AbortController();
    inner.lane.pause();
    track(singleFlight(inner).with({ signal: controller.signal })());
    assertEquals(inner.lane.waiting, 1);
    controller.abort();
    assertEquals(inner.lane.waiting, 0);
  });

  it("start no inner call for an outer run that was aborted on the way in", async () => {
    const { work, runs } = manual();
    const controller = new AbortController();
    const inner = serial(withSignal(work), { key: () => controller.abort("stop") });
    const call = track(singleFlight(inner).with({ signal: controller.signal })());
    await flush();
    assertEquals([call.value, runs.length, inner.lane.size], ["stop", 0, 0]);
  });

  it("give a marked function a quiet signal outside any wrapper", () => {
    assertEquals(withSignal((signal, n) => [signal.aborted, n])(1), [false, 1]);
  });

  it("run work in the async context of the call that it belongs to", async () => {
    const storage = new AsyncLocalStorage();
    const contexts = (wrap, options) => {
      const f = wrap(() => storage.getStore(), options);
      return Promise.all([..."abc"].map((name) => storage.run(name, f)));
    };
    assertEquals(await contexts(serial), ["a", "b", "c"]);
    assertEquals(await contexts(serial, { priority: 1 }), ["a", "b", "c"]);
    assertEquals(await contexts(keyedSerial), ["a", "b", "c"]);
    assertEquals(await contexts(singleFlight), ["a", "a", "a"]);
    assertEquals(await contexts(coalesce), ["a", "c", "c"]);
    assertEquals(await contexts(latest), ["c", "c", "c"]);
  });

  it("name each error after its class", () => {
    const classes = Object.entries(onelane).filter(([name]) => name.endsWith("Error"));
    assertEquals(classes.length, 10);
    for (const [name, Class] of classes) {
      assert(new Class() instanceof onelane.OnelaneError);
      assertEquals(new Class().name, name);
    }
  });

  it("know each error from another copy of the library, by a brand that never changes", () => {
    const classes = Object.entries(onelane).filter(([name]) => name.endsWith("Error"));
    for (const [name, Class] of classes) {
      class Twin extends Error {
        static onelaneBrand = `onelane.${name}`;
      }
      const matching = classes.filter(([, each]) => new Twin() instanceof each);
      assertEquals(matching, [[name, Class]]);
    }
  });

  it("leave marks for other copies of the library under names that never change", async () => {
    const marksOf = (object) => Object.getOwnPropertySymbols(object).map(Symbol.keyFor);
    const lane = new Lane({ lock: { acquire: () => ({ fencingToken: 1n, release() {} }) } });
    const { signal } = await lane.acquire();
    assert(marksOf(signal).includes("onelane.fencingToken"));
    assert(marksOf(new onelane.Monitor()).includes("onelane.startTrace"));
    lane.run = marksOf;
    assertEquals(serial(withSignal(() => {}), { lane })(), [
      "onelane.callName",
      "onelane.entrance",
    ]);
  });

  it("read options that are inherited, or are getters of a class", () => {
    class Settings {
      get concurrency() {
        return 3;
      }
    }
    for (const options of [new Settings(), Object.create({ concurrency: 3 })]) {
      assertEquals(new Lane(options).concurrency, 3);
    }
  });

  it("refuse a bad option where it is given, naming it and its value", async () => {
    const fn = () => "ok";
    const lane = new Lane();
    const cases = [
      [
        () => new Lane({ concurrency: 0 }),
        RangeError,
        'Cannot create lane: "concurrency" must be a positive integer, got 0',
      ],
      [() => new Lane({ concurrency: "2" }), TypeError, 'got "2"'],
      [() => lane.concurrency = 1.5, RangeError, "got 1.5"],
      [() => new Lane(4), TypeError, '"options"'],
      [() => new Lane({ maxWaiting: -1 }), RangeError, '"maxWaiting"'],
      [() => new Lane({ afterFailure: "stop" }), RangeError, '"stop"'],
      [() => new Lane({ rejectNested: 1 }), TypeError, '"rejectNested"'],
      [() => new Lane({ signal: AbortSignal.abort() }), TypeError, '"signal"'],
      [() => new Lane({ lock: {} }), TypeError, '"lock"'],
      [() => new KeyedLane({ attempts: 0 }), RangeError, '"attempts"'],
      [() => lane.run(fn, { priority: NaN }), RangeError, "got NaN"],
      [() => lane.run(fn, { retryDelay: "1" }), TypeError, '"retryDelay"'],
      [() => lane.run(Promise.resolve()), TypeError, '"task"'],
      [() => lane.acquire({ signal: new AbortController() }), TypeError, '"signal"'],
      [() => serial(fn).with({ runTimeout: -1 }), RangeError, '"runTimeout"'],
      [() => serialObject({}, { ignore: "a" }), TypeError, '"ignore"'],
      [() => serialObject(null), TypeError, "got null"],
      [() => singleFlight(fn, { key: Object.create(null) }), TypeError, '"key"'],
      [() => singleFlight(fn, { clone: true }), TypeError, "got true"],
      [() => singleFlight(fn).with({ waitTimeout: NaN }), RangeError, '"waitTimeout"'],
      [() => coalesce(fn, { followUp: "first" }), RangeError, '"followUp"'],
      [() => latest(fn, { waitUntil: Symbol("s") }), TypeError, "got Symbol(s)"],
      [() => latest(fn, { stallTimeout: -1 }), RangeError, '"stallTimeout"'],
      [() => series(0, [fn, 1]), TypeError, '"steps[1]"'],
      ...[...Object.values(WRAPPERS), withSignal].map((wrap) => [() => wrap(), TypeError, '"fn"']),
    ];
    for (const [act, Class, text] of cases) assertThrows(act, Class, text);
    assertEquals([await lane.run(fn), lane.concurrency], ["ok", 1]);
  });

  it("report ignored failures, and no others", async () => {
    const { reported, ignored } = await runScript(
      new URL("../fixtures/rejections.js", import.meta.url),
    );
    assertEquals(reported.sort(), ignored.sort());
    assert(ignored.length > 0);
  });

  it("keep no value and no timer when idle", async () => {
    const { kept, watched } = await runScript(new URL("../fixtures/idle.js", import.meta.url));
    assertEquals(kept, []);
    assert(watched > 0);
  });

  it("do nothing on import and construction", async () => {
    const { used, nestingError } = await runScript(
      new URL("../fixtures/inert.js", import.meta.url),
    );
    assertEquals(used, []);
    assert(nestingError.includes("needs AsyncLocalStorage"));
  });
});
