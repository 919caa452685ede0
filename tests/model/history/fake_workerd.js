// A host like Cloudflare Workers: code runs in requests, and a request can stop without notice.
import { AsyncLocalStorage } from "node:async_hooks";
import { useHost } from "../../../src/internal/host/host.ts";

const context = new AsyncLocalStorage();

/** A request is `{ stopped }`: nothing while it lives, then "gone" or "silent". */
export class FakeWorkerd {
  callsCanVanish = true;
  /** The presences that have not ended. */
  presences = new Set();
  hasStopped = false;
  hasSilence = false;
  #requests = [];

  get request() {
    return context.getStore();
  }

  /** The living requests that have a presence. */
  get keptAlive() {
    return [...this.presences].map(({ request }) => request).filter((request) => !request?.stopped);
  }

  /** Runs `action` in the request with this number, or in a new one if that has stopped. */
  enter(number, action) {
    if (!this.#requests[number] || this.#requests[number].stopped) this.#requests[number] = {};
    context.run(this.#requests[number], action);
  }

  stop(number, how) {
    const request = this.#requests[number];
    if (!request || request.stopped) return;
    request.stopped = how;
    this.hasStopped = true;
    if (how === "silent") this.hasSilence = true;
  }

  checkUp() {
    const statusOf = (presence) => presence?.request?.stopped ?? "alive";
    for (const presence of [...this.presences]) {
      if (!presence.checkUp || presence.request?.stopped || !this.presences.has(presence)) continue;
      context.run(presence.request, presence.checkUp, statusOf);
    }
  }

  keepAlive(_options, checkUp) {
    const presence = { request: this.request, checkUp, end: () => this.presences.delete(presence) };
    this.presences.add(presence);
    return presence;
  }

  /** The abort arrives a microtask late, in the request that made the signal. */
  createAborter() {
    const controller = new AbortController();
    let abort;
    new Promise((resolve) => abort = resolve).then(([reason]) => controller.abort(reason));
    return { signal: controller.signal, abort: (reason) => abort([reason]) };
  }

  /** Becomes the host, and drops the timers and continuations of stopped requests. Returns the undo. */
  install() {
    const previous = useHost(this);
    const { then } = Promise.prototype;
    const { setTimeout } = globalThis;
    const tie = (callback, request) => {
      if (!request || typeof callback !== "function") return callback;
      return (value) =>
        request.stopped ? new Promise(() => {}) : context.run(request, callback, value);
    };
    Promise.prototype.then = function (onValue, onError) {
      const request = context.getStore();
      // A failure that passes through to a stopped request is not reported either.
      const rethrow = request && ((error) => {
        throw error;
      });
      return then.call(this, tie(onValue, request), tie(onError ?? rethrow, request));
    };
    globalThis.setTimeout = (callback, ms) => setTimeout(tie(callback, this.request), ms);
    return () => {
      globalThis.setTimeout = setTimeout;
      Promise.prototype.then = then;
      useHost(previous);
    };
  }
}
