// The core of `coalesce` and `latest`: for each key, one run at a time and at most one waiting.

import type { EdgeOptions } from "../../types.ts";
import { type Deferred, deferred } from "../host/deferred.ts";
import { type Busy, IdleWaiters } from "./idle.ts";
import type { Work } from "../call/work.ts";
import { type Entry, KeyTable } from "../matching/key_table.ts";
import { SharedRun } from "./audience.ts";
import { throwIfLeft, WAIT_RULES, type WatchOptions } from "../call/caller.ts";
import { attend, onWorkers, requestEndedError, type Status, type Stay } from "../host/workers.ts";
import { wrap } from "../call/wrap.ts";

export type Call = [receiver: unknown, args: unknown[]];

export interface FollowUpConfig extends EdgeOptions {
  key?: ((...args: never) => unknown) | undefined;
  /** What the follow-up runs with, after `next` has arrived. Without this, it is `next`. */
  fold?: (next: Call, waiting: Call | undefined, running: Call) => Call;
  /** Whether a new call aborts the current run and takes over its callers. */
  replace?: boolean;
}

/** The state of one key. It exists while it has a current run or a follow-up. */
class Track implements Busy {
  readonly #fn: Work;
  readonly #config: FollowUpConfig;
  readonly #onIdle: () => void;
  #current: SharedRun | undefined;
  #currentCall!: Call;
  /** The follow-up, until it really starts. With `replace`, the same object as `#current`. */
  #next: SharedRun | undefined;
  #nextCall: Call | undefined;
  /** Starts the follow-up, in the context of the call that made this promise. */
  #wake: Deferred<void> | undefined;
  /** The request of that call. */
  #standby: Stay | undefined;

  constructor(fn: Work, config: FollowUpConfig, onIdle: () => void) {
    this.#fn = fn;
    this.#config = config;
    this.#onIdle = onIdle;
  }

  open(call: Call, options?: WatchOptions): Promise<unknown> {
    const run = new SharedRun();
    const promise = this.#join(run, options);
    this.#start(run, call);
    return promise;
  }

  follow(call: Call, options?: WatchOptions): Promise<unknown> {
    const { fold, replace } = this.#config;
    this.#nextCall = fold ? fold(call, this.#nextCall, this.#currentCall) : call;
    // In Workers the context follows the arguments, since only their request can read its body.
    if (!this.#next || replace || onWorkers) this.#standBy();
    const run = this.#next ??= replace && this.#current || new SharedRun();
    const promise = this.#join(run, options);
    if (replace) this.#current?.aborter?.abort(undefined);
    return promise;
  }

  #join(run: SharedRun, options?: WatchOptions): Promise<unknown> {
    if (!options && !onWorkers) return run.share();
    return run.join(this.#config, options, (status, leave) => {
      if (this.patrol(status, run)) leave(requestEndedError());
    }, (reason) => {
      if (run === this.#next) this.#dropNext();
      if (run === this.#current) return run.aborter?.abort(reason);
      run.settle(false, reason);
      if (!this.#current) this.#onIdle();
    });
  }

  #standBy(): void {
    const wake = this.#wake = deferred<void>();
    this.#standby?.resolve();
    this.#standby = attend(this.#config);
    wake.promise.then(() => {
      if (wake !== this.#wake) return;
      const run = this.#next!;
      const call = this.#nextCall!;
      this.#dropNext();
      this.#start(run, call);
    });
    if (!this.#current) wake.resolve();
  }

  #dropNext(): void {
    this.#standby?.resolve();
    this.#next =
      this.#nextCall =
      this.#wake =
      this.#standby =
        undefined;
  }

  #start(run: SharedRun, call: Call): void {
    this.#current = run;
    this.#currentCall = call;
    run.start(this.#config, this.#fn, call[0], call[1], (_, ok, outcome) => this.#end(ok, outcome));
  }

  #end(ok: boolean, outcome: unknown): void {
    const run = this.#current!;
    this.#current = undefined;
    this.#wake?.resolve();
    if (run !== this.#next) run.settle(ok, outcome);
    if (!this.#next) this.#onIdle();
  }

  /** `joined` is the run that the patrolling caller waits for; `idle()` waits for both. */
  patrol(status: Status, joined: SharedRun | undefined = this.#next): boolean {
    // A follow-up that has not started can move to any request that stays for it.
    if (joined === this.#next && status(this.#standby)) this.#standBy();
    const state = status(this.#current?.host);
    if (state === "ended") this.#end(false, requestEndedError());
    return state === "silent";
  }
}

export function withFollowUp(fn: Work, config: FollowUpConfig): Work {
  const table = new KeyTable<Track>();
  const tracks = new Set<Track>();
  const idle = new IdleWaiters();

  function open(entry: Entry<Track>): Track {
    const track: Track = new Track(fn, config, () => {
      table.remove(entry);
      tracks.delete(track);
      if (!tracks.size) idle.notify();
    });
    tracks.add(track);
    return entry.value = track;
  }

  const wrapper = wrap(fn, WAIT_RULES, (receiver, args, options) => {
    try {
      throwIfLeft(options);
      const entry = table.find(config.key?.apply(receiver, args as never), true)!;
      const call: Call = [receiver, args];
      return entry.value ? entry.value.follow(call, options) : open(entry).open(call, options);
    } catch (error) {
      return Promise.reject(error);
    }
  });
  return Object.assign(wrapper, {
    idle: () => tracks.size ? idle.wait(config, tracks) : Promise.resolve(),
  });
}
