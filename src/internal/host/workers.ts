// The host for Cloudflare Workers, where one isolate serves many requests:
// - a request that has no timer or I/O of its own pending is cancelled as hung;
// - when a request ends, its timers, I/O and promise continuations are dropped without notice;
// - following a promise whose request has ended rejects, in recent versions of the runtime.

import { deferred } from "./deferred.ts";
import type { EdgeOptions } from "./edge_options.ts";
import {
  type Aborter,
  type CheckUp,
  extendLife,
  type Host,
  type Presence,
  type Status,
} from "./presence.ts";

const HEARTBEAT_MS = 100;

/** Milliseconds counted in heartbeats, so that a blocked thread makes nobody look silent. */
let clock = 0;

/** The timer of the current synchronous burst of calls: a request may set only 10,000 timers. */
let burst: { beats: Set<() => void>; timer: ReturnType<typeof setInterval> } | undefined;

/** Calls `beat` from a timer of the current request, until `over` resolves. */
function startHeartbeat(beat: () => void, over: Promise<void>): void {
  if (!burst) {
    const beats = new Set<() => void>();
    burst = { beats, timer: setInterval(() => beats.forEach((each) => each()), HEARTBEAT_MS) };
    queueMicrotask(() => burst = undefined);
  }
  const { beats, timer } = burst;
  beats.add(beat);
  over.then(() => {
    beats.delete(beat);
    if (!beats.size) clearInterval(timer);
  });
}

class RequestPresence implements Presence {
  readonly #over = deferred<void>();
  /** The presences whose end of request this one will hear of. */
  readonly #followed = new WeakSet<RequestPresence>();
  readonly #stallTimeout: number;
  readonly #checkUp: CheckUp | undefined;
  /** The clock at the last heartbeat. Work that began outside any request never falls silent. */
  #lastBeat = Infinity;
  #isGone = false;

  constructor(options: EdgeOptions, checkUp: CheckUp | undefined) {
    this.#stallTimeout = options.stallTimeout ?? 5000;
    this.#checkUp = checkUp;
    extendLife(options, this.#over.promise);
    try {
      startHeartbeat(() => this.#beat(), this.#over.promise);
      this.#lastBeat = clock;
      queueMicrotask(() => this.#look());
    } catch {
      // Timers are refused at module scope, where there is no request to keep alive.
    }
  }

  end(): void {
    this.#over.resolve();
  }

  #beat(): void {
    clock = Math.max(clock, this.#lastBeat + HEARTBEAT_MS);
    this.#lastBeat = clock;
    this.#look();
  }

  #look(): void {
    this.#checkUp?.((other) => other ? this.#statusOf(other as RequestPresence) : "alive");
  }

  #statusOf(other: RequestPresence): Status {
    if (other.#isGone) return "gone";
    if (!this.#followed.has(other)) {
      this.#followed.add(other);
      other.#over.promise.catch(() => {
        other.#isGone = true;
        this.#look();
      });
    }
    return clock - other.#lastBeat > this.#stallTimeout + HEARTBEAT_MS ? "silent" : "alive";
  }
}

/** Aborts through a promise, whose callback runs in the request that made it, where its I/O is. */
function createAborter(): Aborter {
  const controller = new AbortController();
  const { promise, reject } = deferred();
  promise.catch((reason) => controller.abort(reason));
  return { signal: controller.signal, abort: reject };
}

export const workersHost: Host = {
  callsCanVanish: true,
  keepAlive: (options, checkUp) => new RequestPresence(options, checkUp),
  createAborter,
};

export function isWorkers(): boolean {
  return globalThis.navigator?.userAgent === "Cloudflare-Workers";
}
