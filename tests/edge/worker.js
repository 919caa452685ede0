// The Worker under test. It reports each step to the test's server, which decides when work ends.
import { waitUntil } from "cloudflare:workers";
import {
  coalesce,
  KeyedLane,
  Lane,
  latest,
  serial,
  serialObject,
  singleFlight,
  withSignal,
} from "onelane";

const report = async (event) => (await fetch(`http://test/${event}`)).text();

async function work(request, signal) {
  const id = await request.text();
  // This fails unless the listener runs in the request that owns the stream.
  const { body } = await fetch("http://test/stream");
  signal?.addEventListener(
    "abort",
    () => new Response(body).text().then(() => report(`aborted/${id}`)),
  );
  await report(`run/${id}`);
  await report(`ended/${id}`);
  return id;
}

const withIdle = (call, lane) => Object.assign(call, { idle: () => lane.idle() });

const create = (options) => ({
  lane: ((lane) => withIdle((request) => lane.run(() => work(request)), lane))(new Lane(options)),
  permit: ((lane) => async (request) => {
    const permit = await lane.acquire();
    return work(request).finally(permit.release);
  })(new Lane(options)),
  keyed: ((lanes) => withIdle((request) => lanes.run([1], () => work(request)), lanes))(
    new KeyedLane(options),
  ),
  serial: serial(work, options),
  serialObject: serialObject({ work }, options).work,
  singleFlight: singleFlight(work, { key: () => 1, ...options }),
  coalesce: coalesce(work, options),
  latest: latest(withSignal((signal, request) => work(request, signal)), options),
});

let lockRequests = 0;
const deafAtFirst = { acquire: () => lockRequests++ ? { release() {} } : new Promise(() => {}) };

const WRAPPERS = {
  plain: create(),
  waitUntil: create({ waitUntil }),
  impatient: create({ stallTimeout: 300 }),
  locked: { serial: serial(work, { stallTimeout: 300, lock: deafAtFirst }) },
  full: { serial: serial(work, { maxWaiting: 0 }) },
};

const probed = new Lane();
const atModuleScope = await Promise.all([1, 2].map(serial((n) => n)));

const ROUTES = {
  async call(request, { wrapper, id, early, silent }) {
    const { setInterval } = globalThis;
    // A live request whose timer does not tick is what an ended one looks like in older runtimes.
    if (silent) globalThis.setInterval = () => setInterval(() => {}, 60_000);
    const outcome = wrapper(request).catch((error) => `${error.name}: ${error.message}`);
    globalThis.setInterval = setInterval;
    await report(`arrived/${id}`);
    return early ? report(`leave/${id}`) : outcome;
  },
  async idle(_, { wrapper, id }) {
    const idle = wrapper.idle();
    await report(`arrived/${id}`);
    return idle.then(() => "idle");
  },
  tryAcquire: () => `${!!probed.tryAcquire()}`,
  moduleScope: () => atModuleScope.join(),
  async backlog() {
    const nap = serial((last) => last && new Promise((resolve) => setTimeout(resolve, 1, "done")));
    const first = nap(true);
    await Promise.all(Array.from({ length: 20_000 }, () => nap(false)));
    return first;
  },
  rejectNested() {
    try {
      return `${new Lane({ rejectNested: true })}`;
    } catch (error) {
      return error.message;
    }
  },
};

export default {
  async fetch(request) {
    const url = new URL(request.url);
    const query = Object.fromEntries(url.searchParams);
    const wrapper = WRAPPERS[query.set ?? "plain"][query.kind];
    // The body is read before an early return, after which the runtime may drop it.
    const own = query.early ? new Response(await request.text()) : request;
    return new Response(await ROUTES[url.pathname.slice(1)](own, { ...query, wrapper }));
  },
};
