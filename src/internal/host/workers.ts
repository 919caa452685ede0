// Everything that is specific to Cloudflare Workers, where one isolate serves many requests:
// - a request that has no timer or I/O of its own pending is cancelled as hung;
// - when a request ends, its timers, I/O and promise continuations are dropped without notice;
// - following a promise whose request has ended rejects, in recent versions of the runtime.

import { RequestEndedError } from "./errors.ts";
import type { EdgeOptions } from "../../types.ts";
import { type Deferred, deferred } from "./deferred.ts";
import { invoke } from "../call/work.ts";
import { DURATION, FUNCTION, type Rules } from "../call/options.ts";

export const onWorkers: boolean = globalThis.navigator?.userAgent === "Cloudflare-Workers";

export const WORKER_RULES: Rules = { waitUntil: FUNCTION, stallTimeout: DURATION };

/** A request's part in some waiting or work, from `attend` until `resolve` is called. */
export interface Stay extends Deferred<void> {
  /** The clock at the request's last sign of life. Unset for work begun outside any request. */
  beat?: number;
  /** Set by whoever learns from the runtime that the request has ended. */
  ended?: boolean;
}

/** `"ended"` is certain: that work can never go on. `"silent"` is only a suspicion. */
export type Status = (stay: Stay | undefined) => "ended" | "silent" | undefined;

/** Looks at the stays that a caller depends on, and acts on those that are not alive. */
export type Patrol = (status: Status) => void;

const BEAT_MS = 100;

/** Milliseconds counted in timer ticks, so that a blocked thread makes nobody look silent. */
let clock = 0;

/** The timer of the current synchronous burst of calls: a request may set only 10,000 timers. */
let burst: [ticks: Set<() => void>, timer: ReturnType<typeof setInterval>] | undefined;

/** Calls `tick` from a timer of the current request until `until` resolves. */
function keepTicking(tick: () => void, until: Promise<void>): void {
  const [ticks, timer] = burst ??= [
    new Set(),
    setInterval((): void => ticks.forEach((each) => each()), BEAT_MS),
  ];
  queueMicrotask(() => burst = undefined);
  ticks.add(tick);
  until.then(() => ticks.delete(tick) && !ticks.size && clearInterval(timer));
}

/**
 * Keeps the current request alive, and in Workers runs `patrol` in it: soon after this call, at
 * every beat, and when a request that it looked at has ended. Elsewhere, without `waitUntil`, it
 * does nothing.
 */
export function attend(options: EdgeOptions, patrol?: Patrol): Stay | undefined {
  if (!onWorkers && !options.waitUntil) return;
  const stay: Stay = deferred();
  // If it throws, that is reported as an unhandled rejection and the call goes on.
  if (options.waitUntil) invoke(options.waitUntil, undefined, [stay.promise]);
  if (onWorkers) showLife(stay, options, patrol);
  return stay;
}

function showLife(stay: Stay, { stallTimeout = 5000 }: EdgeOptions, patrol?: Patrol): void {
  const followed = new WeakSet<Stay>();
  const look = (): void =>
    patrol?.((other) => {
      if (!other) return;
      if (other.ended) return "ended";
      if (!followed.has(other)) {
        followed.add(other);
        other.promise.catch(() => {
          other.ended = true;
          look();
        });
      }
      return clock - other.beat! > stallTimeout + BEAT_MS ? "silent" : undefined;
    });
  try {
    keepTicking(() => {
      clock = stay.beat = Math.max(clock, stay.beat! + BEAT_MS);
      look();
    }, stay.promise);
    stay.beat = clock;
    queueMicrotask(look);
  } catch {
    // Timers are refused at module scope, where there is no request to keep alive.
  }
}

export interface Aborter {
  signal: AbortSignal;
  abort(reason: unknown): void;
}

/** An `AbortController` whose listeners run in the request that made it, where their I/O is. */
export function createAborter(): Aborter {
  const controller = new AbortController();
  if (!onWorkers) return controller;
  const { promise, reject } = deferred();
  promise.catch((reason) => controller.abort(reason));
  return { signal: controller.signal, abort: reject };
}

export function requestEndedError(): RequestEndedError {
  return new RequestEndedError(
    'Cannot finish call: the request running the work has ended, or was silent for "stallTimeout"' +
      '; pass the "waitUntil" option to keep it alive',
  );
}
