// The slots of one lane, and who gets them next. While a slot is free, the line is empty.
//
// Granting a slot only resolves a promise that the waiter made, and the waiter resumes from that in
// a microtask. So it runs in its own async context, the stack stays flat, and no user code runs
// while slots change hands.

import type { LockKey } from "../call/lock.ts";
import { host } from "../host/host.ts";
import type { StatusOf } from "../host/presence.ts";
import type { Busy } from "../sharing/idle.ts";
import { LaneFullError } from "./errors.ts";
import type { LaneConfig } from "./lane_config.ts";
import { type Place, WaitingLine } from "./waiting_line.ts";

/** A call in the line. It gets one of these two, after it was taken out. */
export interface Waiter {
  /** It has a slot, and must call `markResumed` when it starts or gives up. */
  onGranted(): void;
  onRefused(reason: unknown): void;
}

/** A call that has a slot. */
export interface Holder extends Busy {
  /** Rejects the call if it still waits for the lock. */
  refuseIfUnstarted(reason: unknown): void;
}

export class Scheduler implements Busy {
  readonly config: LaneConfig;
  readonly lockKey: LockKey | undefined;
  readonly #onIdle: () => void;
  readonly #line = new WaitingLine<Waiter>();
  /** Kept only where someone asks for them. */
  readonly #holders: Set<Holder> | undefined;
  #concurrency: number;
  #isPaused = false;
  #running = 0;
  /** Calls that were granted a slot and have not resumed yet. No new call may overtake them. */
  #waking = 0;
  /** While there are any, the lane is not reported as idle. */
  #pins = 0;

  /** `onIdle` may be called again while the lane stays idle. */
  constructor(config: LaneConfig, onIdle: () => void, lockKey?: LockKey) {
    this.config = config;
    this.lockKey = lockKey;
    this.#onIdle = onIdle;
    this.#concurrency = config.concurrency;
    this.#holders = config.lock || host.callsCanVanish ? new Set() : undefined;
  }

  get running(): number {
    return this.#running;
  }

  get waiting(): number {
    return this.#line.size;
  }

  get concurrency(): number {
    return this.#concurrency;
  }

  get hasFreeSlot(): boolean {
    return this.#running < this.#concurrency && !this.#isPaused;
  }

  get canStartNow(): boolean {
    return this.hasFreeSlot && this.#waking === 0;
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
    this.fill();
  }

  /** Takes a slot that is known to be free. */
  take(): void {
    this.#running++;
  }

  release(): void {
    this.#running--;
    this.fill();
  }

  /** The error for a call that cannot start now and may not wait either. */
  refusalOfNewWaiter(): Error | undefined {
    const { maxWaiting } = this.config;
    if (this.hasFreeSlot || this.#line.size < maxWaiting) return undefined;
    return new LaneFullError(`Cannot queue call: "maxWaiting" of ${maxWaiting} is reached`);
  }

  /** Call `fill` next. */
  enqueue(waiter: Waiter, priority: number): Place<Waiter> {
    return this.#line.add(waiter, priority);
  }

  dequeue(place: Place<Waiter>): void {
    this.#line.remove(place);
    this.fill();
  }

  markResumed(): void {
    this.#waking--;
  }

  /** Hands out the free slots. */
  fill(): void {
    while (this.#line.size > 0 && this.hasFreeSlot) {
      this.#running++;
      this.#waking++;
      this.#takeFirst().onGranted();
    }
    if (this.#running + this.#line.size + this.#pins === 0) this.#onIdle();
  }

  /** Rejects the calls that wait for a slot or for the lock. */
  clear(reason: unknown): void {
    const holders = this.config.lock ? [...this.#holders!] : [];
    this.#refuseWaiting(reason);
    for (const holder of holders) holder.refuseIfUnstarted(reason);
  }

  /** Must come before the failed call's slot is released. */
  reportFailure(error: unknown): void {
    if (this.config.afterFailure === "rejectWaiting") this.#refuseWaiting(error);
  }

  addHolder(holder: Holder): void {
    this.#holders?.add(holder);
  }

  removeHolder(holder: Holder): void {
    this.#holders?.delete(holder);
  }

  recover(statusOf: StatusOf): boolean {
    let isStalled = this.#running > 0;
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

  /** Empties the line first, since a refusal runs user code, which may queue new calls. */
  #refuseWaiting(reason: unknown): void {
    const waiters = Array.from({ length: this.#line.size }, () => this.#takeFirst());
    for (const waiter of waiters) waiter.onRefused(reason);
    this.fill();
  }

  #takeFirst(): Waiter {
    const place = this.#line.first!;
    this.#line.remove(place);
    return place.waiter;
  }
}
