// One use of every primitive, for places where the suite cannot run. It needs only web APIs.
import * as onelane from "onelane";

export async function smoke() {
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
  let runs = 0;
  const shared = singleFlight(() => ++runs);
  const key = (n) => ({
    url: new URL("https://example.com/"),
    headers: new Headers({ n }),
    data: [new Uint8Array([1]), new Map([[1, new Date(1)]]), new URLSearchParams("a=1")],
  });
  let total = 0;
  const add = serial(async (n) => total = await (total + n));
  const lane = new Lane();
  const permit = await lane.acquire();
  const controller = new AbortController();
  const left = [{ waitTimeout: 1 }, { signal: controller.signal }].map((options) =>
    lane.run(() => {}, options).catch((error) => error.name)
  );
  controller.abort(new RangeError());
  const echo = withSignal((_, value) => value);
  const thrice = (f) => Promise.all([f(1), f(2), f(3)]);
  return JSON.stringify({
    shared: await Promise.all([shared(key(1)), shared(key(1)), shared(key(2))]),
    serial: await thrice(add),
    left: await Promise.all(left).finally(permit.release),
    keyed: await new KeyedLane().run([1], () => "ran"),
    object: await serialObject(new Set([1])).has(1),
    coalesce: await thrice(coalesce(echo)),
    latest: await thrice(latest(echo)),
    series: await series(1, [(n, next) => next(n + 1)]),
    map: new onelane.StructuralMap().set({ a: 1, b: 2 }, "found").get({ b: 2, a: 1 }),
  });
}

export const EXPECTED = JSON.stringify({
  shared: [1, 1, 2],
  serial: [1, 3, 6],
  left: ["WaitTimeoutError", "RangeError"],
  keyed: "ran",
  object: true,
  coalesce: [1, 3, 3],
  latest: [3, 3, 3],
  series: 2,
  map: "found",
});
