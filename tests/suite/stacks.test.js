import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import {
  coalesce,
  Lane,
  latest,
  serial,
  serialObject,
  singleFlight,
  withSignal,
} from "../../mod.ts";
import { sequentialise } from "../../src/compat/sequentialise.ts";
import { flush, manual, track, withFakeTime } from "../support/control.js";

const EXCLUDING = {
  serial,
  keyedSerial: (fn, options) => serial(fn, { ...options, key: () => 1 }),
  serialObject: (fn, options) => serialObject({ fn }, options).fn,
  coalesce,
  latest,
};
const WRAPPERS = { ...EXCLUDING, singleFlight };
const OUTERMOST = { ...EXCLUDING, sequentialise: (fn) => sequentialise({ fn }).fn };

/** Each way to answer a caller at 10 ms, while its work goes on. */
const TIMEOUTS = [
  ...Object.entries(WRAPPERS).map(([name, wrap]) => [name, wrap, "runTimeout", "RunTimeoutError"]),
  ...Object.entries({ singleFlight, coalesce, latest }).map((
    [name, wrap],
  ) => [name, wrap, "waitTimeout", "WaitTimeoutError"]),
];

describe("a timeout inside a stack", () => {
  for (const [outerName, outer] of Object.entries(OUTERMOST)) {
    it(
      `answers the caller of ${outerName}, whose next run waits for the real end`,
      withFakeTime(async (time) => {
        for (const [middleName, middle] of Object.entries({ none: (fn) => fn, ...WRAPPERS })) {
          for (const [innerName, inner, option, error] of TIMEOUTS) {
            for (const mark of [(fn) => fn, withSignal]) {
              const label = `${middleName} around ${innerName} with ${option}, ${mark.name}`;
              const { work, runs } = manual();
              const f = outer(middle(inner(mark(work), { [option]: 10 })));
              const first = track(f(1));
              time.tick(10);
              await flush();
              assertEquals(first.value?.name, error, label);
              const second = track(f(2));
              await flush();
              assertEquals(runs.length, 1, label);
              runs[0].resolve("late");
              await flush();
              runs[1].resolve("second");
              await flush();
              assertEquals([second.value, time.next()], ["second", false], label);
            }
          }
        }
      }),
    );
  }

  for (
    const [name, create] of Object.entries({
      "an inner timeout": (fn) => latest(singleFlight(fn, { runTimeout: 20 })),
      "an inner lane's timeout": (fn) => latest(serial(fn, { runTimeout: 20 })),
      "its own timeout": (fn) => latest(fn, { runTimeout: 20 }),
    })
  ) {
    it(
      `stays armed when latest replaces a stuck run: ${name}`,
      withFakeTime(async (time) => {
        const { work, runs } = manual();
        const f = create(withSignal(work));
        const calls = [f(1), f(2)].map(track);
        time.tick(20);
        await flush();
        assertEquals(calls.map((call) => call.value?.name), Array(2).fill("RunTimeoutError"));
        runs[0].resolve();
        await f.idle();
        assertEquals(runs.length, 1);
      }),
    );
  }

  it(
    "is retried by an outer lane only after the real end",
    withFakeTime(async (time) => {
      const { work, runs } = manual();
      const call = track(serial(singleFlight(work, { runTimeout: 10 }), { attempts: 2 })());
      time.tick(10);
      await flush();
      assertEquals([runs.length, call.state], [1, "pending"]);
      runs[0].resolve();
      await flush();
      time.tick(10);
      await flush();
      assertEquals([runs.length, call.value.name], [2, "RunTimeoutError"]);
    }),
  );

  it("holds the outer lane when an inner caller's own signal aborts", async () => {
    const { work, runs } = manual();
    const controller = new AbortController();
    const lane = new Lane();
    const call = track(lane.run(serial(work).with({ signal: controller.signal })));
    controller.abort("stop");
    await flush();
    assertEquals([call.value, lane.running], ["stop", 1]);
    runs[0].resolve();
    await lane.idle();
  });

  it(
    "passes through withSignal",
    withFakeTime(async (time) => {
      const f = serial(withSignal(serial(manual().work, { runTimeout: 10 })));
      const call = track(f());
      time.tick(10);
      await flush();
      assertEquals([call.value.name, f.lane.running], ["RunTimeoutError", 1]);
    }),
  );

  it("does not go around a proxy of the inner wrapper", async () => {
    let seen = 0;
    const spy = new Proxy(serial((n) => n), { apply: (fn, _, args) => (seen++, fn(...args)) });
    assertEquals([await singleFlight(spy)(5), seen], [5, 1]);
  });

  it(
    "leaves no timer for a run whose only caller has gone",
    withFakeTime((time) => {
      const controller = new AbortController();
      const f = singleFlight(withSignal(manual().work), { runTimeout: 10 });
      track(f.with({ signal: controller.signal })());
      controller.abort();
      assert(!time.next());
    }),
  );
});
