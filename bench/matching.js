// Argument matching: the shapes, and each library as a function from `fn` to its shared form.
import { createCache } from "async-cache-dedupe";
import { hash } from "ohash";
import pMemoize from "p-memoize";
import { stableHash } from "stable-hash";
import { singleFlight } from "../mod.ts";

const rows = (id) =>
  Array.from({ length: 100 }, (_, row) => ({
    id: row,
    name: `item ${row}`,
    price: row * 1.25,
    // Payloads differ only in their last row.
    stock: row === 99 ? id : 10,
  }));

/** For each shape: the calls in one batch, all in flight together, and the arguments for a key. */
const SHAPES = {
  "one id": [2000, (id) => [id]],
  "three primitives": [2000, (id) => ["orders", id, true]],
  "three-field object": [2000, (id) => [{ table: "orders", id, active: true }]],
  "URL and options": [2000, (id) => [`https://api.example.com/v1/items/${id}`, {
    method: "GET",
    headers: { accept: "application/json", authorization: "Bearer 0123456789abcdef" },
    query: { page: 1, fields: ["id", "name"] },
  }]],
  "100-row payload": [1000, (id) => [{ table: "orders", rows: rows(id) }]],
};

const keyedMap = (toKey) => (fn) => {
  const running = new Map();
  return (...args) => {
    const key = toKey(args);
    let promise = running.get(key);
    if (!promise) running.set(key, promise = fn(...args).finally(() => running.delete(key)));
    return promise;
  };
};

const CONTENDERS = {
  "onelane": singleFlight,
  "JSON.stringify Map": keyedMap(JSON.stringify),
  "async-cache-dedupe": (fn) => {
    // It takes one argument, so only longer lists are wrapped.
    const cache = createCache({ ttl: 0, storage: { type: "memory" } }).define("run", fn);
    return (...args) => cache.run(args.length === 1 ? args[0] : args);
  },
  "p-memoize": (fn) => pMemoize(fn, { cache: false, cacheKey: JSON.stringify }),
  "stable-hash Map": keyedMap(stableHash),
  "ohash Map": keyedMap(hash),
};

/** Makes `calls` calls for `keys` keys: all in flight together, or with `oneByOne` each awaited. */
function createCase(wrap, { calls, argumentsFor, keys, oneByOne }) {
  let runs = 0;
  const shared = wrap(() => Promise.resolve(runs++));
  return () => {
    const lists = Array.from({ length: calls }, (_, i) => argumentsFor(i % keys));
    return async () => {
      let last;
      runs = 0;
      if (oneByOne) { for (let i = 0; i < calls; i++) await shared(...lists[i]); }
      else for (let i = 0; i < calls; i++) last = shared(...lists[i]);
      // Runs end in order, and the last call is for the last key.
      await last;
      if (runs !== keys) throw new Error(`Expected ${keys} runs, got ${runs}`);
    };
  };
}

const WORKLOADS = [
  ...Object.entries(SHAPES).flatMap(([shape, [calls, argumentsFor]]) => [
    { suite: "matching", group: `${shape}, 90% duplicates`, calls, argumentsFor, keys: calls / 10 },
    { suite: "matching", group: `${shape}, no duplicates`, calls, argumentsFor, keys: calls },
  ]),
  // Outside the mean: two cases that favour the peers.
  {
    suite: "further matching",
    group: "one string, 90% duplicates",
    calls: 2000,
    argumentsFor: (id) => [`user-${id}`],
    keys: 200,
  },
  {
    suite: "further matching",
    group: "three-field object, one call at a time",
    calls: 2000,
    argumentsFor: SHAPES["three-field object"][1],
    keys: 2000,
    oneByOne: true,
  },
];

export const matchingCases = WORKLOADS.flatMap((workload) =>
  Object.entries(CONTENDERS).map(([name, wrap]) => ({
    ...workload,
    name,
    prepare: createCase(wrap, workload),
  }))
);
