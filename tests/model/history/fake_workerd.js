// The globals of Cloudflare Workers, for the library's real host to run on. Code runs in requests,
// and a request can stop without notice. tests/edge has the same cases on the real runtime.
import { AsyncLocalStorage } from "node:async_hooks";

const context = new AsyncLocalStorage();
let reportsUnderWay = 0;

/** The library's shortest heartbeat, and enough of them to pass its default `stallTimeout`. */
const BEAT_MS = 100;
const BEATS_TO_STALL = 53;

/** A request is `{ stopped }`: nothing while it lives, then "gone" or "silent". */
export class FakeWorkerd {
  hasStopped = false;
  hasSilence = false;
  #requests = [];
  /** Intervals have a clock of their own, so that a check-up fires no timeout. */
  #intervals = new Set();
  #nowMs = 0;
  /** For each pending promise of a request: that request, and how other requests follow it. */
  #pending = new Map();

  get request() {
    return context.getStore();
  }

  /** The living requests that have a heartbeat. */
  get keptAlive() {
    return [...this.#intervals].map(({ request }) => request).filter(({ stopped }) => !stopped);
  }

  /** Runs `action` in the request with this number, or in a new one if that has stopped. */
  enter(number, action) {
    if (!this.#requests[number] || this.#requests[number].stopped) this.#requests[number] = {};
    context.run(this.#requests[number], action);
  }

  /** Runs `action` as a callback of `request`'s own I/O would run. */
  within(request, action) {
    context.run(request, action);
  }

  /** The runtime reports a request that is "gone" to those who follow its promises. */
  stop(number, how) {
    const request = this.#requests[number];
    if (!request || request.stopped) return;
    request.stopped = how;
    this.hasStopped = true;
    if (how === "silent") this.hasSilence = true;
    for (const { owner, followers } of this.#pending.values()) {
      if (owner.stopped === "gone") followers.splice(0).forEach((report) => report());
    }
  }

  /** Lets the heartbeats of the living requests beat, for as long as it takes to find silence. */
  checkUp() {
    // No time passes while a report is on its way, since that takes only microtasks.
    for (let left = this.hasSilence ? BEATS_TO_STALL : 1; left-- && !reportsUnderWay;) this.#beat();
  }

  #beat() {
    this.#nowMs += BEAT_MS;
    for (const interval of [...this.#intervals]) {
      const { request, callback } = interval;
      if (!request.stopped && this.#intervals.has(interval)) context.run(request, callback);
    }
  }

  /** Becomes the runtime, which drops the timers and continuations of stopped requests. Returns the undo. */
  install() {
    const { then } = Promise.prototype;
    const { setTimeout } = globalThis;
    const pending = this.#pending;
    const tie = (callback, request) => {
      if (!request || typeof callback !== "function") return callback;
      return (value) =>
        request.stopped ? new Promise(() => {}) : context.run(request, callback, value);
    };
    // The fake `Date` of @std is a proxy, which ignores a new `now`.
    const get = (clock, name) => name === "now" ? () => clock.now() + this.#nowMs : clock[name];
    const undos = [
      replace(globalThis, {
        Cloudflare: { compatibilityFlags: { handle_cross_request_promise_resolution: true } },
        WebSocketPair,
        Date: new Proxy(Date, { get }),
        setTimeout: (callback, ms) => setTimeout(tie(callback, this.request), ms),
        setInterval: (callback) => {
          const interval = { request: this.request, callback };
          this.#intervals.add(interval);
          return interval;
        },
        clearInterval: (interval) => this.#intervals.delete(interval),
        queueMicrotask: (callback) => void Promise.resolve().then(callback),
      }),
      replace(Promise, {
        withResolvers() {
          const parts = {};
          parts.promise = new Promise((resolve, reject) => {
            parts.resolve = (value) => (pending.delete(parts.promise), resolve(value));
            parts.reject = (error) => (pending.delete(parts.promise), reject(error));
          });
          const owner = context.getStore();
          if (owner) pending.set(parts.promise, { owner, followers: [] });
          return parts;
        },
      }),
      replace(Promise.prototype, {
        then(onValue, onError) {
          const request = context.getStore();
          // A failure that passes through to a stopped request is not reported either.
          const rethrow = request && ((error) => {
            throw error;
          });
          const promise = seenFrom(request, this, pending.get(this), then);
          return then.call(promise, tie(onValue, request), tie(onError ?? rethrow, request));
        },
      }),
    ];
    return () => undos.forEach((undo) => undo());
  }
}

/** In another request, a pending promise also rejects when its own request is gone. */
function seenFrom(request, promise, record, then) {
  if (!request || !record || record.owner === request) return promise;
  return new Promise((resolve, reject) => {
    function report() {
      reportsUnderWay++;
      reject(new Error("The promise will never complete"));
      then.call(Promise.resolve(), () => reportsUnderWay--);
    }
    then.call(promise, resolve, reject);
    if (record.owner.stopped === "gone") report();
    else record.followers.push(report);
  });
}

/** Only the request that made a socket may read it, and there is none outside a request. */
function WebSocketPair() {
  const owner = context.getStore();
  if (!owner) throw new Error("Disallowed operation called within global scope");
  return [{
    get readyState() {
      if (owner !== context.getStore()) throw FOREIGN_IO;
      return 1;
    },
  }];
}

const FOREIGN_IO = new Error("Cannot perform I/O on behalf of a different request");

/** Returns the undo. */
function replace(object, members) {
  const originals = Object.keys(members).map((name) => {
    const original = Object.getOwnPropertyDescriptor(object, name);
    Object.defineProperty(object, name, {
      value: members[name],
      configurable: true,
      writable: true,
    });
    return [name, original];
  });
  return () => {
    for (const [name, original] of originals) {
      if (original) Object.defineProperty(object, name, original);
      else delete object[name];
    }
  };
}
