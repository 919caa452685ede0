// The host for Cloudflare Workers, where one isolate serves many requests:
// - a request that has no timer or I/O of its own pending is cancelled as hung;
// - when a request ends, its timers, I/O and promise continuations are dropped without notice;
// - following a promise whose request has ended rejects, in recent versions of the runtime;
// - before compatibility date 2024-10-14, a promise resumes in the request that settles it.
// A Durable Object counts as one long request.

import { deferred } from "./deferred.ts";
import type { EdgeOptions } from "./edge_options.ts";
import { Heartbeat } from "./heartbeat.ts";
import {
  type Aborter,
  type CheckUp,
  extendLife,
  type Host,
  type Presence,
  type Status,
} from "./presence.ts";
import { reportsEndedRequests } from "./workerd.ts";

/** Where ends are reported, silent work lives: `blockConcurrencyWhile` can hold it up for 30 s. */
const defaultStallTimeout = (): number => reportsEndedRequests() ? 35_000 : 5000;

class RequestPresence implements Presence {
  readonly #over = deferred<void>();
  /** The presences whose end of request this one will hear of. */
  readonly #followed = new WeakSet<RequestPresence>();
  readonly #stallTimeout: number;
  readonly #checkUp: CheckUp | undefined;
  /** Work that began outside any request has none, and never falls silent. */
  readonly #heartbeat: Heartbeat | undefined;
  #isGone = false;

  constructor(options: EdgeOptions, checkUp: CheckUp | undefined) {
    this.#stallTimeout = options.stallTimeout ?? defaultStallTimeout();
    this.#checkUp = checkUp;
    extendLife(options, this.#over.promise);
    try {
      this.#heartbeat = Heartbeat.listen(() => this.#look(), this.#over.promise);
      queueMicrotask(() => this.#look());
    } catch {
      // Timers are refused at module scope, where there is no request to keep alive.
    }
  }

  end(): void {
    this.deliver(this.#over.resolve);
  }

  deliver(settle: () => void): void {
    deliverTo(this.#heartbeat, settle);
  }

  #look(): void {
    this.#checkUp?.((other) => other ? this.#statusOf(other as RequestPresence) : "alive");
  }

  #statusOf(other: RequestPresence): Status {
    if (other.#isGone) return "gone";
    if (!other.#heartbeat || other.#heartbeat === this.#heartbeat) return "alive";
    if (!this.#followed.has(other)) {
      this.#followed.add(other);
      other.#over.promise.catch(() => {
        other.#isGone = true;
        this.#look();
      });
    }
    return this.#heartbeat!.delayOf(other.#heartbeat) > this.#stallTimeout ? "silent" : "alive";
  }
}

function deliverTo(heartbeat: Heartbeat | undefined, settle: () => void): void {
  if (heartbeat) heartbeat.deliver(settle);
  else settle();
}

/** Aborts through a promise, whose callback runs in the request that made it, where its I/O is. */
function createAborter(): Aborter {
  const controller = new AbortController();
  const heartbeat = Heartbeat.find();
  const { promise, reject } = deferred();
  promise.catch((reason) => controller.abort(reason));
  return {
    signal: controller.signal,
    abort: (reason) => deliverTo(heartbeat, () => reject(reason)),
  };
}

export const workersHost: Host = {
  callsCanVanish: true,
  keepAlive: (options, checkUp) => new RequestPresence(options, checkUp),
  createAborter,
};
