// What other code does to our objects and functions. tests/frameworks/ has the real libraries.
import { assert, assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { types } from "node:util";
import {
  coalesce,
  KeyedLane,
  Lane,
  latest,
  OnelaneError,
  RunTimeoutError,
  serial,
  serialObject,
  singleFlight,
  StructuralMap,
  WaitTimeoutError,
  withSignal,
} from "../../mod.ts";
import { sequentialise } from "../../src/compat/sequentialise.ts";
import { deferred } from "../../src/compat/sequentialize.ts";
import { flush, manual, track } from "../support/control.js";

const asyncDispose = Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose");
const dispose = Symbol.dispose ?? Symbol.for("Symbol.dispose");

describe("a lane's key", () => {
  class Id {
    #value;
    constructor(value) {
      this.#value = value;
    }
    toJSON() {
      return this.#value instanceof Error ? decodeURI("%") : this.#value;
    }
  }
  class OtherId extends Id {}
  const excludes = (a, b) => {
    const lanes = new KeyedLane();
    lanes.acquire(a);
    lanes.acquire(b);
    return lanes.size === 1;
  };

  it("matches an instance by its class and what toJSON gives", () => {
    assert(excludes(new Id("a"), new Id("a")));
    assert(excludes({ ids: [new Id(1)] }, { ids: [new Id(1)] }));
    assert(!excludes(new Id("a"), new Id("b")));
    assert(!excludes(new Id(1), new Id("1")));
    assert(!excludes(new Id("a"), "a"));
    assert(!excludes(new Id("a"), new OtherId("a")));
    const classless = () => ({ __proto__: null, [Symbol.toStringTag]: "Id", toJSON: () => "a" });
    assert(excludes(classless(), classless()));
  });

  it("matches by identity if toJSON gives anything else, or throws", () => {
    for (const value of [{}, null, true, new Error()]) {
      const id = new Id(value);
      assertEquals([excludes(id, id), excludes(id, new Id(value))], [true, false]);
    }
  });

  it("is the only place where toJSON counts", () => {
    const f = singleFlight(() => {}, { key: (id) => id });
    assert(f(new Id(1)) !== f(new Id(1)));
    assert(!new StructuralMap().set(new Id(1), 1).has(new Id(1)));
  });
});

describe("a wrapper", () => {
  for (const wrap of [singleFlight, serial, coalesce, latest]) {
    it(`by ${wrap.name} keeps the length, less the signal`, () => {
      const f = wrap((_a, _b, _c) => {});
      const lengths = [(_signal, _a) => {}, () => {}].map((fn) => wrap(withSignal(fn)).length);
      assertEquals([f.length, f.with({}).length, ...lengths], [3, 3, 1, 0]);
    });

    it(`by ${wrap.name} rejects with an AbortError for a signal without a reason`, async () => {
      const signal = Object.assign(new EventTarget(), { aborted: false });
      const f = wrap(manual().work).with({ signal });
      const call = f();
      signal.aborted = true;
      signal.dispatchEvent(new Event("abort"));
      for (const each of [call, f()]) {
        assertEquals((await assertRejects(() => each, Error)).name, "AbortError");
      }
    });
  }
});

describe("our classes", () => {
  it("work behind a Proxy", async () => {
    const [lane, lanes, map] = [new Lane(), new KeyedLane(), new StructuralMap()].map((object) =>
      new Proxy(object, {})
    );
    lane.concurrency = 2;
    assertEquals(await serial(() => lane.running, { lane })(), 1);
    assertEquals(await lanes.run(1, () => lanes.size), 1);
    assertEquals([...map.set([1], 2).values()], [2]);
  });

  it("keep `instanceof` exact for subclasses and other values", () => {
    class Mine extends WaitTimeoutError {}
    class MyLane extends Lane {}
    assert(new Mine() instanceof WaitTimeoutError && new Mine() instanceof Mine);
    assert(new MyLane() instanceof Lane && !(new Lane() instanceof MyLane));
    assert(!(new WaitTimeoutError() instanceof Mine) && !(new Mine() instanceof RunTimeoutError));
    assert(!(new OnelaneError() instanceof WaitTimeoutError));
    for (const value of [null, undefined, 1, new Error(), Object.create(null), OnelaneError]) {
      assert(!(value instanceof OnelaneError));
    }
  });
});

for (const createView of [serialObject, sequentialise]) {
  describe(`a view by ${createView.name}`, () => {
    const patches = {
      "passes on `this`, later": (original) =>
        async function (...args) {
          await flush();
          return original.apply(this, args);
        },
      "calls at once": (original) => (...args) => original(...args),
    };
    for (const [name, patch] of Object.entries(patches)) {
      it(`queues a patch that ${name}, and can undo it`, async () => {
        const { work, runs } = manual();
        const target = { query: work };
        const view = createView(target);
        const original = view.query;
        view.query = Object.assign(patch(original), { isSpy: true });
        const calls = [view.query("a"), original("b")];
        await flush();
        await flush();
        assertEquals([runs.length, view.query.isSpy], [1, true]);
        runs[0].resolve("a");
        await flush();
        runs[1].resolve("b");
        assertEquals(await Promise.all(calls), ["a", "b"]);
        view.query = original;
        assertStrictEquals(target.query, work);
      });
    }

    it("queues a method that the target itself calls as a listener", () => {
      const { work, runs } = manual();
      const target = { work };
      const listener = createView(target).work;
      listener.call(target);
      listener.call(target);
      assertEquals(runs.length, 1);
    });

    for (const symbol of [asyncDispose, dispose]) {
      it(`is disposed of after its queued calls, by ${symbol.description}`, async () => {
        const log = [];
        const view = createView({ add: (x) => log.push(x), [symbol]: () => log.push("disposed") });
        view.add(1);
        if (createView === serialObject) view.add.with({ priority: -5 })(2);
        else view.add(2, { priority: -5 });
        await view[asyncDispose]();
        await view.add(3);
        assertEquals(log, [1, 2, "disposed", 3]);
        assertEquals(createView({})[asyncDispose], undefined);
      });
    }
  });
}

describe("disposal of a serialObject", () => {
  it("waits for the real end of every call, at any concurrency", async () => {
    const { work, runs } = manual();
    const controller = new AbortController();
    const view = serialObject({ work, [asyncDispose]: work }, { concurrency: 3 });
    view.work();
    track(view.work.with({ signal: controller.signal })());
    view[asyncDispose]();
    controller.abort();
    for (const index of [0, 1]) {
      await flush();
      assertEquals(runs.length, 2);
      runs[index].resolve();
    }
    await flush();
    assertEquals(runs.length, 3);
  });

  it("does not wait for others in a shared lane, and holds no slot", async () => {
    const lane = new Lane();
    const child = serialObject({ close: () => "closed" }, { lane });
    const view = serialObject({ [asyncDispose]: () => child.close() }, { lane });
    const empty = serialObject({ [dispose]: () => "disposed" }, { lane });
    assertEquals(await view[asyncDispose](), "closed");
    assertEquals(await lane.run(() => empty[asyncDispose]()), "disposed");
  });

  it("is at once and on the target, by `using` or where it is ignored", () => {
    const target = { work: manual().work };
    target[dispose] = target[asyncDispose] = function () {
      return this === target;
    };
    const view = serialObject(target, { ignore: [asyncDispose] });
    view.work();
    assertEquals([view[dispose](), view[asyncDispose]()], [true, true]);
    // V8's `using` refuses a Proxy.
    assertEquals([view[dispose], view[asyncDispose]].map(types.isProxy), [false, false]);
  });

  it("also waits for a call that comes as the last one ends", async () => {
    const { work, runs } = manual();
    const view = serialObject({ first() {}, work, [asyncDispose]() {} });
    view.first().then(() => view.work());
    const disposal = track(view[asyncDispose]());
    await flush();
    assertEquals(disposal.state, "pending");
    runs[0].resolve();
    await flush();
    assertEquals(disposal.state, "resolved");
  });

  it("can be saved and put back", async () => {
    const view = serialObject({ [asyncDispose]: () => "disposed" });
    const saved = view[asyncDispose];
    view[asyncDispose] = saved;
    assertEquals(await view[asyncDispose](), "disposed");
  });
});

describe("`clone` with a Response", () => {
  function source() {
    const state = { isCancelled: false };
    const body = new ReadableStream({
      start: (controller) => controller.enqueue(new Uint8Array([1])),
      cancel: () => void (state.isCancelled = true),
    });
    return Object.assign(state, { response: new Response(body) });
  }

  for (const callers of [1, 3]) {
    it(`closes the source when all of ${callers} have cancelled`, async () => {
      const state = source();
      let clones = 0;
      const f = singleFlight(() => state.response, { clone: (r) => (clones++, r.clone()) });
      const [first, ...others] = await Promise.all(Array.from({ length: callers }, () => f()));
      const cancels = others.map((response) => response.body.cancel());
      await flush();
      const reader = first.body.getReader();
      assertEquals([state.isCancelled, [...(await reader.read()).value]], [false, [1]]);
      await Promise.all([...cancels, reader.cancel()]);
      assertEquals([state.isCancelled, clones], [true, callers]);
    });
  }

  it("closes the source when no caller is left", async () => {
    const state = source();
    const controller = new AbortController();
    const f = singleFlight(() => state.response, { clone: (r) => r.clone() });
    track(f.with({ signal: controller.signal })());
    controller.abort();
    await flush();
    assert(state.isCancelled);
  });

  it("leaves an original alone that a caller can read", async () => {
    for (const clone of [(r) => ({ text: () => r.text() }), (r) => (r.clone(), r)]) {
      const copy = await singleFlight(() => new Response("body"), { clone })();
      await flush();
      assertEquals(await copy.text(), "body");
    }
  });
});

describe("the replaced packages", () => {
  it("sequentialise takes the loose options that the package ran", async () => {
    const order = [];
    const view = sequentialise({
      log: (x) => order.push(x),
      fail: () => Promise.reject(order.push(0)),
    });
    const priorities = [NaN, null, "x", "1", 2];
    await Promise.all(priorities.map((priority, i) => view.log(i, { priority })));
    assertEquals(order.splice(0), [0, 4, 3, 1, 2]);
    for (const [attempts, tries] of [[0, 1], [-1, 1], [null, 1], ["2", 2], [1.5, 2]]) {
      await view.fail({ attempts }).catch(() => {});
      assertEquals(order.splice(0).length, tries);
    }
    assertEquals(await view.promiseQueue.add(() => 1, null), 1);
  });

  it("sequentialize has `deferred`", async () => {
    const states = (d) =>
      [d.isResolved(), d.isPending(), d.isFulfilled(), d.isRejected()].map(Number);
    const [good, bad] = [deferred(), deferred()];
    assertEquals(states(good), [0, 1, 0, 0]);
    good.resolve("value");
    bad.reject("ignored");
    assertEquals(states(good), [1, 1, 0, 0]);
    assertThrows(() => good.reject(), Error, "twice");
    assertEquals([await good.promise, states(good), states(bad)], [
      "value",
      [1, 0, 1, 0],
      [1, 0, 0, 1],
    ]);
  });
});
