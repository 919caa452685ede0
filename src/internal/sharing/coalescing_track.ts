import { Caller, refuse } from "../call/caller.ts";
import { check, RETURNS_ARRAY } from "../call/options.ts";
import { invoke, type Work } from "../call/work.ts";
import { nextMicrotask } from "../host/deferred.ts";
import { host } from "../host/host.ts";
import { isPrimitive } from "../host/primitive.ts";
import { type Call, hasPlainRuns, type SharingConfig } from "./sharing_wrapper.ts";
import { Track } from "./track.ts";

type Merge = (pending: never, next: never) => unknown;
export type FollowUp = "latest" | "repeat" | Merge;

/** Folds the calls that come during a run into one follow-up for each receiver. */
export class CoalescingTrack extends Track {
  readonly #followUp: FollowUp;
  /** Exists while the user's `followUp` runs: the calls that it makes, to be folded after it. */
  #postponed: [Call, Caller][] | undefined;
  /** The function, if a call without a caller of its own may run it without a `Round`. */
  readonly #plainFn: Work | undefined;
  /** The call that runs that way. Nobody joins a current run, so it has no other callers. */
  #plainCall: Call | undefined;

  constructor(config: SharingConfig, onIdle: () => void, followUp: FollowUp) {
    super(config, onIdle);
    this.#followUp = followUp;
    // A follow-up starts a microtask later after a plain run, which would reorder those of two keys.
    this.#plainFn = hasPlainRuns(config) && !config.key ? config.fn : undefined;
  }

  override enter(call: Call, caller: Caller | undefined): Promise<unknown> {
    if (caller || !this.#plainFn || !this.isIdle) return super.enter(call, caller);
    this.#plainCall = call;
    return invoke(this.#plainFn, call.thisArg, call.args).then(this.#onValue, this.#onError);
  }

  protected override get isRunning(): boolean {
    return this.#plainCall !== undefined || super.isRunning;
  }

  protected override get isIdle(): boolean {
    return !this.#postponed && super.isIdle;
  }

  protected override groupOf({ receiver }: Call): unknown {
    return isPrimitive(receiver) ? undefined : receiver;
  }

  protected override follow(call: Call, caller: Caller | undefined): Promise<unknown> {
    const followUp = this.#followUp;
    if (followUp === "latest") return this.#plan(call, caller);
    if (followUp === "repeat") return this.#plan(this.#callToRepeat(call), caller);
    return this.#postponed ? this.#postpone(call, caller) : this.#mergeAll(followUp, call, caller);
  }

  readonly #onValue = (value: unknown): unknown => {
    this.#onPlainEnd();
    return value;
  };

  readonly #onError = (error: unknown): never => {
    this.#onPlainEnd();
    throw error;
  };

  /** The caller is answered only after this returns, and must resume before a follow-up starts. */
  #onPlainEnd(): void {
    if (this.hasFollowUps) nextMicrotask(() => this.#endPlainRun());
    else this.#endPlainRun();
  }

  #endPlainRun(): void {
    this.#plainCall = undefined;
    this.advance();
  }

  #plan(call: Call, caller: Caller | undefined): Promise<unknown> {
    // Where calls can vanish, arguments may be usable only in the context that they came from.
    return this.schedule(call, caller, host.callsCanVanish ? "newest" : "first");
  }

  #callToRepeat(call: Call): Call {
    const earlier = (this.followUpFor(call) ?? this.current)?.call ?? this.#plainCall;
    return earlier && this.groupOf(earlier) === this.groupOf(call)
      ? { ...earlier, trace: call.trace }
      : call;
  }

  #postpone(call: Call, caller: Caller = new Caller({})): Promise<unknown> {
    this.#postponed!.push([call, caller]);
    return caller.promise();
  }

  #mergeAll(merge: Merge, call: Call, caller: Caller | undefined): Promise<unknown> {
    const postponed: [Call, Caller][] = [];
    this.#postponed = postponed;
    const promise = this.#merge(merge, call, caller);
    for (const [laterCall, laterCaller] of postponed) this.#merge(merge, laterCall, laterCaller);
    this.#postponed = undefined;
    this.advance();
    return promise;
  }

  #merge(merge: Merge, call: Call, caller: Caller | undefined): Promise<unknown> {
    const pending = this.followUpFor(call)?.call;
    let args: unknown = call.args;
    try {
      if (pending && !caller?.isAnswered) args = merge(pending.args as never, args as never);
      check("make call", "followUp", args, RETURNS_ARRAY);
    } catch (error) {
      return refuse(caller, error, call.trace);
    }
    if (caller?.isAnswered) return caller.promise();
    return this.#plan({ ...call, args: args as unknown[] }, caller);
  }
}
