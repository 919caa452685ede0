// The slots of one lane, and who gets them next.
//
// Only the first in the line may be admitted, so lighter calls cannot starve a heavy one. A call
// with several keys stands in all their lines at once, holds nothing while it waits, and is admitted
// when it is first in all of them. Every line has the same order, by priority and then by arrival,
// so the earliest of all waiters is first wherever it stands: waiters never wait in a circle.
//
// Admitting a waiter only resolves a promise that it made, and it resumes from that in a microtask.
// So it runs in its own async context, the stack stays flat, and no user code runs while slots
// change hands.

import { host } from "../host/host.ts";
import type { StatusOf } from "../host/presence.ts";
import { isPrimitive } from "../host/primitive.ts";
import type { Busy } from "../sharing/condition.ts";
import type { LaneConfig } from "./lane_config.ts";
import type { Tally } from "./tally.ts";
import { type Place, WaitingLine } from "../call/waiting_line.ts";

/** A call in one line or more. */
export interface Waiter {
  /** All the lanes that it waits in. A waiter that is only ever in one may leave this out. */
  readonly lanes?: readonly Scheduler[];
  /** Leaves the lines and takes the slots, if every one of its lanes can admit it now. */
  tryAdmit(): boolean;
  /** Leaves the lines, and runs no user code. `refuse` follows. */
  withdraw(): void;
  refuse(reason: unknown): void;
  /** Takes the call out of the way if it has vanished. */
  recover?(statusOf: StatusOf): void;
}

/** A call that has a slot. */
export interface Holder extends Busy {
  /** Rejects the call if it still waits for the lock. */
  refuseIfUnstarted(reason: unknown): void;
}

export class Scheduler implements Busy {
  readonly config: LaneConfig;
  readonly tally: Tally;
  /** This lane as a list, which all calls that use no other lane share. */
  readonly alone: readonly Scheduler[] = [this];
  readonly #onFilled: (scheduler: Scheduler) => void;
  readonly #line = new WaitingLine<Waiter>();
  /** Kept only where someone asks for them. */
  readonly #holders: Set<Holder> | undefined;
  #key: unknown;
  #concurrency: number;
  #isPaused = false;
  /** The calls that have slots here, and the sum of their weights. */
  #calls = 0;
  #weight = 0;
  /** Calls that were admitted from the line and have not resumed yet. */
  #waking = 0;
  #pins = 0;

  /** `onFilled` is called after each change, when everyone who fits has been admitted. */
  constructor(
    config: LaneConfig,
    tally: Tally,
    onFilled: (scheduler: Scheduler) => void,
  ) {
    this.config = config;
    this.tally = tally;
    this.#onFilled = onFilled;
    this.#concurrency = config.concurrency;
    this.#holders = config.lock || host.callsCanVanish ? new Set() : undefined;
  }

  /** The key of a keyed lane, if it is a primitive. */
  get key(): unknown {
    return this.#key;
  }

  get concurrency(): number {
    return this.#concurrency;
  }

  get isPaused(): boolean {
    return this.#isPaused;
  }

  get isUnused(): boolean {
    return this.#calls + this.#line.size + this.#pins === 0;
  }

  /** If so, a new call must pass through the line even where it fits, or it would overtake. */
  get hasWakingCalls(): boolean {
    return this.#waking > 0;
  }

  /** Who would get a free slot. */
  get nextWaiter(): Waiter | undefined {
    return this.#isPaused ? undefined : this.#line.first?.waiter;
  }

  get isLineFull(): boolean {
    return this.#line.size >= this.config.maxWaiting;
  }

  /** Whether a call that arrives now would get its slots without waiting. */
  admitsNewCall(weight: number, priority: number): boolean {
    return this.#fits(weight) && (this.#line.size === 0 || priority > this.#line.first!.priority);
  }

  admitsWaiter(weight: number, place: Place<Waiter>): boolean {
    return this.#fits(weight) && place === this.#line.first;
  }

  setKey(key: unknown): void {
    this.#key = isPrimitive(key) ? key : undefined;
  }

  setConcurrency(concurrency: number): void {
    this.#concurrency = concurrency;
    this.fill();
  }

  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    this.fill();
  }

  /** Keeps a keyed lane in its table while user code runs, before a call has entered it. */
  pin(): void {
    this.#pins++;
  }

  unpin(): void {
    this.#pins--;
    this.#onFilled(this);
  }

  // A call may have to make the following changes in several lanes, so none of them calls `fill`.

  take(weight: number, holder?: Holder): void {
    this.#calls++;
    this.#weight += weight;
    if (holder) this.#holders?.add(holder);
  }

  release(weight: number, holder?: Holder): void {
    this.#calls--;
    // `Infinity` cannot be subtracted, but it is only ever held alone.
    this.#weight = this.#calls === 0 ? 0 : this.#weight - weight;
    if (holder) this.#holders?.delete(holder);
  }

  enqueue(waiter: Waiter, priority: number): Place<Waiter> {
    return this.#line.add(waiter, priority);
  }

  dequeue(place: Place<Waiter>): void {
    this.#line.remove(place);
  }

  addWaking(change: 1 | -1): void {
    this.#waking += change;
  }

  /** Admits everyone who fits: here, and in the other lines that this brings to move. */
  fill(): void {
    const moved = this.#line.size > 0 ? this.#admitWaiters() : undefined;
    // The list grows as it is walked, where recursion would grow the stack with the backlog.
    for (let i = 0; moved && i < moved.length; i++) moved[i]!.#admitWaiters(moved);
    this.#onFilled(this);
    this.tally.notifyIfIdle();
  }

  /** Empties the line, and returns who was in it. */
  withdrawAll(): Waiter[] {
    return Array.from({ length: this.#line.size }, () => {
      const { waiter } = this.#line.first!;
      waiter.withdraw();
      return waiter;
    });
  }

  /** A copy of the list. It is empty unless the lane has a lock or its calls can vanish. */
  holders(): Holder[] {
    return [...this.#holders ?? []];
  }

  recover(statusOf: StatusOf): boolean {
    // The first waiter may be held up in another lane, which nobody else here looks at.
    this.#line.first?.waiter.recover?.(statusOf);
    let isStalled = this.#calls > 0;
    for (const holder of this.#holders!) {
      if (!holder.recover(statusOf)) isStalled = false;
    }
    return isStalled;
  }

  /** For a call that will not wait: nobody else may come to find that the holders are gone. */
  recoverSoon(): void {
    if (!host.callsCanVanish) return;
    host.keepAlive(this.config, (statusOf) => this.recover(statusOf))?.end();
  }

  /** A weight above `concurrency` fits an empty lane, and then leaves no room. */
  #fits(weight: number): boolean {
    if (this.#isPaused) return false;
    const total = this.#weight + weight;
    return this.#calls === 0 || (total <= this.#concurrency && total !== Infinity);
  }

  /** Adds the lanes of each several-key call that it admits to `moved`, and returns that. */
  #admitWaiters(moved?: Scheduler[]): Scheduler[] | undefined {
    for (;;) {
      const waiter = this.nextWaiter;
      // No call weighs less than 1, so a full lane need not ask.
      if (!waiter || !this.#fits(1) || !waiter.tryAdmit()) return moved;
      if (!waiter.lanes || waiter.lanes.length === 1) continue;
      moved ??= [];
      for (const lane of waiter.lanes) moved.push(lane);
    }
  }
}
