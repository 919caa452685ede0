// One key of `coalesce` or `latest`: one round runs at a time, and follow-ups wait in order of
// arrival. A subclass decides what a call does while the track is busy.

import type { Caller } from "../call/caller.ts";
import { throwIfInside } from "../call/nesting.ts";
import type { EarlyAnswer } from "../call/work.ts";
import { host } from "../host/host.ts";
import type { StatusOf } from "../host/presence.ts";
import type { Audience } from "./audience.ts";
import { type Busy, guardWait } from "./condition.ts";
import { Round, type RoundListener } from "./round.ts";
import type { Call, SharingConfig } from "./sharing_wrapper.ts";

export abstract class Track implements RoundListener, Busy {
  readonly #config: SharingConfig;
  readonly #onIdle: () => void;
  #current: Round | undefined;
  /** By the group that `groupOf` puts their call in. A follow-up stays here until it starts. */
  #followUps: Map<unknown, Round> | undefined;
  /** Kept, because a new iterator would walk past all the entries that were deleted. */
  #order: Iterator<Round> | undefined;
  /** The follow-up that `#order` gave last, until it leaves the Map. */
  #next: Round | undefined;

  constructor(config: SharingConfig, onIdle: () => void) {
    this.#config = config;
    this.#onIdle = onIdle;
  }

  /** Takes a call that cannot start now. It may throw as long as `caller` has joined nothing. */
  protected abstract follow(call: Call, caller: Caller | undefined): Promise<unknown>;

  /** Calls of the same group fold into the same follow-up. */
  protected abstract groupOf(call: Call): unknown;

  protected get current(): Round | undefined {
    return this.#current;
  }

  protected get isRunning(): boolean {
    return this.#current !== undefined;
  }

  protected get hasFollowUps(): boolean {
    return this.#followUps !== undefined && this.#followUps.size > 0;
  }

  protected get isIdle(): boolean {
    return !this.isRunning && !this.hasFollowUps;
  }

  enter(call: Call, caller: Caller | undefined): Promise<unknown> {
    if (caller?.isAnswered) {
      this.advance();
      return caller.promise();
    }
    call.trace?.enter([this]);
    if (!this.isIdle) {
      if (this.#config.rejectNested) throwIfInside(this, this.#config.name);
      return this.follow(call, caller);
    }
    const round = this.makeCurrent(call);
    const promise = this.join(round.audience, call, caller);
    round.start();
    return promise;
  }

  /** Makes a round that has not started the current one. It takes over `audience`, if given. */
  protected makeCurrent(call: Call, audience?: Audience): Round {
    this.#current = new Round(this.#config, this, call, audience);
    return this.#current;
  }

  protected followUpFor(call: Call): Round | undefined {
    return this.#followUps?.get(this.groupOf(call));
  }

  /**
   * Adds `caller` to the follow-up of the group of `call`, which will run with `call`, and in the
   * async context of its first or its newest call. A new follow-up takes over `audience`, if given.
   */
  protected schedule(
    call: Call,
    caller: Caller | undefined,
    context: "first" | "newest",
    audience?: Audience,
  ): Promise<unknown> {
    const pending = this.followUpFor(call);
    const round = pending ?? new Round(this.#config, this, call, audience);
    if (pending) {
      pending.changeCall(call);
    } else {
      this.#followUps ??= new Map();
      this.#followUps.set(this.groupOf(call), round);
    }
    const promise = this.join(round.audience, call, caller);
    if (!pending || context === "newest") round.waitHere();
    this.advance();
    return promise;
  }

  /** Wakes the next follow-up if it is its turn, or reports that nothing is left. */
  protected advance(): void {
    if (this.isIdle) this.#onIdle();
    else if (!this.isRunning) this.#nextFollowUp()?.wake();
  }

  onWake(round: Round): void {
    this.#remove(round);
    this.#current = round;
    round.start();
  }

  onAnswer(round: Round, answer: EarlyAnswer): void {
    const successor = this.#successorOf(round);
    if (successor && answer.isFromWork) return;
    // Its callers were told that the work is overdue, so nobody is left to run it for.
    if (successor) this.#drop(successor);
    round.audience.answer(answer);
  }

  onEnd(round: Round, ok: boolean, outcome: unknown): void {
    // The callers go first, so that they resume before the follow-up starts.
    if (!this.#successorOf(round)) this.tellOutcome(round.audience, ok, outcome);
    if (this.#current === round) this.#current = undefined;
    this.advance();
  }

  protected tellOutcome(audience: Audience, ok: boolean, outcome: unknown): void {
    audience.end(ok, outcome);
  }

  onDeserted(round: Round, reason: unknown): void {
    const current = this.#current;
    if (round !== current) this.#drop(round);
    if (round.audience === current?.audience) return current.abort(reason);
    round.audience.end(false, reason);
    this.advance();
  }

  /** `audience` is the one that the checking caller is in; `idle()` is in none. */
  recover(statusOf: StatusOf, audience?: Audience): boolean {
    const next = this.#nextFollowUp();
    const current = this.#current;
    const leavesBeforeNext = audience && audience === current?.audience &&
      audience !== next?.audience;
    // A follow-up that has not started can move to any caller that will still be there for it.
    if (next && !leavesBeforeNext && statusOf(next.presence) !== "alive") {
      next.waitHere();
      this.advance();
    }
    return current !== undefined && this.recoverRound(current, statusOf);
  }

  /** Ends a started round if it is gone. Returns whether it is silent. */
  protected recoverRound(round: Round, statusOf: StatusOf): boolean {
    const status = statusOf(round.presence);
    if (status === "gone") round.abandon();
    return status === "silent";
  }

  protected join(audience: Audience, call: Call, caller: Caller | undefined): Promise<unknown> {
    const promise = audience.join(caller, call.trace);
    if (caller && host.callsCanVanish) {
      guardWait(caller, this.#config, (statusOf) => this.recover(statusOf, audience));
    }
    return promise;
  }

  /** The follow-up that has taken over the callers of `round`. */
  #successorOf(round: Round): Round | undefined {
    const next = this.#nextFollowUp();
    return next?.audience === round.audience ? next : undefined;
  }

  #nextFollowUp(): Round | undefined {
    if (!this.#next && this.#followUps?.size) {
      this.#order ??= this.#followUps.values();
      this.#next = this.#order.next().value;
    }
    return this.#next;
  }

  #remove(followUp: Round): void {
    this.#followUps!.delete(this.groupOf(followUp.call));
    if (followUp === this.#next) this.#next = undefined;
    if (!this.hasFollowUps) this.#order = undefined;
  }

  #drop(followUp: Round): void {
    this.#remove(followUp);
    // An iterator that stands still keeps all that its Map has held since.
    this.#order = undefined;
    followUp.discard();
  }
}
