import { Caller, refuse } from "../call/caller.ts";
import { check, RETURNS_ARRAY } from "../call/options.ts";
import { host } from "../host/host.ts";
import type { Call, SharingConfig } from "./sharing_wrapper.ts";
import { Track } from "./track.ts";

type Merge = (pending: never, next: never) => unknown;
export type FollowUp = "latest" | "repeat" | Merge;

/** Folds the calls that come during a run into one follow-up for each receiver. */
export class CoalescingTrack extends Track {
  readonly #followUp: FollowUp;
  /** Exists while the user's `followUp` runs: the calls that it makes, to be folded after it. */
  #postponed: [Call, Caller][] | undefined;

  constructor(config: SharingConfig, onIdle: () => void, followUp: FollowUp) {
    super(config, onIdle);
    this.#followUp = followUp;
  }

  protected override get isIdle(): boolean {
    return !this.#postponed && super.isIdle;
  }

  protected override groupOf({ receiver }: Call): unknown {
    return Object(receiver) === receiver ? receiver : undefined;
  }

  protected override follow(call: Call, caller: Caller | undefined): Promise<unknown> {
    const followUp = this.#followUp;
    if (followUp === "latest") return this.#plan(call, caller);
    if (followUp === "repeat") return this.#plan(this.#callToRepeat(call), caller);
    return this.#postponed ? this.#postpone(call, caller) : this.#mergeAll(followUp, call, caller);
  }

  #plan(call: Call, caller: Caller | undefined): Promise<unknown> {
    // Where calls can vanish, arguments may be usable only in the context that they came from.
    return this.schedule(call, caller, host.callsCanVanish ? "newest" : "first");
  }

  #callToRepeat(call: Call): Call {
    const earlier = (this.followUpFor(call) ?? this.current)?.call;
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
