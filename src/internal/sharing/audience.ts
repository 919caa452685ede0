import type { EdgeOptions } from "../../types.ts";
import { type Deferred, deferred } from "../host/deferred.ts";
import { invoke, TAKES_SIGNAL, type Work } from "../call/work.ts";
import { type Leave, watch, type WatchOptions } from "../call/caller.ts";
import {
  type Aborter,
  attend,
  createAborter,
  onWorkers,
  type Status,
  type Stay,
} from "../host/workers.ts";

export interface ShareOptions extends EdgeOptions {
  clone?: ((result: never) => unknown) | undefined;
}

/** One outcome, the callers that wait for it, and the work that makes it. */
export class SharedRun {
  /** The promise of all callers that cannot leave. Without any, a failure is not reported. */
  promise: Promise<unknown> | undefined;
  #shared: Deferred | undefined;
  /** The callers that have a promise of their own. */
  #callers: Set<(ok: boolean, outcome: unknown) => void> | undefined;
  /** How many of the latter have not left. */
  #staying = 0;
  /** The request that runs the work. Set by `start`. */
  host: Stay | undefined;
  /** Set by `start`, if the work takes a signal. */
  aborter: Aborter | undefined;

  /** Adds a caller that has no options, outside Workers. */
  share(): Promise<unknown> {
    return this.promise ??= (this.#shared = deferred()).promise;
  }

  /** Adds a caller with a promise of its own. `onDeserted` is called if it is the last to leave. */
  join(
    config: ShareOptions,
    options: WatchOptions = {},
    patrol: (status: Status, leave: Leave) => void,
    onDeserted?: (reason: unknown) => void,
  ): Promise<unknown> {
    const { promise, resolve, reject } = deferred();
    const callers = this.#callers ??= new Set();
    let left = false;
    const hear = (ok: boolean, outcome: unknown): void => {
      callers.delete(hear);
      unwatch?.();
      stay?.resolve();
      if (!ok) reject(outcome);
      else resolve(config.clone ? invoke(config.clone, undefined, [outcome]) : outcome);
    };
    const leave: Leave = (reason, option) => {
      if (option !== "outer") hear(false, reason);
      if (left) return;
      left = true;
      if (!--this.#staying && !this.promise) onDeserted?.(reason);
    };
    const unwatch = watch(options, "waitTimeout", leave);
    const stay = onWorkers
      ? attend(config, (status) => callers.has(hear) && patrol(status, leave))
      : undefined;
    callers.add(hear);
    this.#staying++;
    return promise;
  }

  /**
   * Calls `fn` now. `onEnd` decides whether its outcome is the one that the callers get. Where it
   * always is, the returned promise may be made `promise`, which saves creating another.
   */
  start(
    config: EdgeOptions,
    fn: Work,
    receiver: unknown,
    args: unknown[],
    onEnd: (run: this, ok: boolean, outcome: unknown) => void,
  ): Promise<unknown> {
    const host = this.host = attend(config);
    this.aborter = fn[TAKES_SIGNAL] && createAborter();
    const ended = invoke(fn, receiver, args, this.aborter?.signal).then((value) => {
      host?.resolve();
      onEnd(this, true, value);
      return value;
    }, (error) => {
      host?.resolve();
      onEnd(this, false, error);
      if (ended === this.promise) throw error;
    });
    return ended;
  }

  /** Only the first outcome counts. */
  settle(ok: boolean, outcome?: unknown): void {
    if (ok) this.#shared?.resolve(outcome);
    else this.#shared?.reject(outcome);
    this.#callers?.forEach((hear) => hear(ok, outcome));
  }
}
