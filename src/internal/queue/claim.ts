import type { StatusOf } from "../host/presence.ts";
import type { CallOptions } from "./lane_options.ts";
import type { Holder, Scheduler, Waiter } from "./scheduler.ts";
import type { Place } from "../call/waiting_line.ts";

export interface Claimant extends Holder {
  /** It has its slots, and must call `markResumed` when it starts. */
  onAdmitted(): void;
  onRefused(reason: unknown): void;
}

/**
 * One call's demand for slots in one lane or more. It gets all of them at once, or none.
 *
 *     outside ──► queued ──► waking ──► held ──► outside
 *        └───────────────────────────────▲
 *
 * `withdraw` and `release` lead back to "outside".
 */
export class Claim implements Waiter {
  /** At least one, and none twice. */
  readonly lanes: readonly Scheduler[];
  readonly #weight: number;
  readonly #priority: number;
  readonly #claimant: Claimant;
  #state: "outside" | "queued" | "waking" | "held" = "outside";
  /** While queued: the place in each lane's line. */
  #places: Place<Waiter>[] | undefined;
  /** The lane that last kept it waiting. Asking there first keeps the cost linear in its keys. */
  #obstacle = 0;

  constructor(lanes: readonly Scheduler[], options: CallOptions, claimant: Claimant) {
    this.lanes = lanes;
    this.#weight = options.weight ?? 1;
    this.#priority = options.priority ?? 0;
    this.#claimant = claimant;
  }

  /** Whether it would get its slots without waiting. */
  get isAdmissible(): boolean {
    for (const lane of this.lanes) {
      if (!lane.admitsNewCall(this.#weight, this.#priority)) return false;
    }
    return true;
  }

  /** Takes slots that are known to be free. */
  take(): void {
    this.#state = "held";
    for (const lane of this.lanes) lane.take(this.#weight, this.#claimant);
    this.lanes[0]!.tally.addRunning(1);
  }

  enqueue(): void {
    const lane = this.lanes[0]!;
    this.#state = "queued";
    this.#places = this.lanes.map((each) => each.enqueue(this, this.#priority));
    lane.tally.addWaiting(1);
    lane.fill();
  }

  tryAdmit(): boolean {
    const lanes = this.lanes;
    for (let asked = 0; asked < lanes.length; asked++) {
      const index = this.#obstacle;
      if (!lanes[index]!.admitsWaiter(this.#weight, this.#places![index]!)) return false;
      this.#obstacle = (index + 1) % lanes.length;
    }
    this.withdraw();
    this.take();
    this.#state = "waking";
    for (const lane of lanes) lane.addWaking(1);
    this.#claimant.onAdmitted();
    return true;
  }

  markResumed(): void {
    this.#state = "held";
    for (const lane of this.lanes) lane.addWaking(-1);
  }

  withdraw(): void {
    this.#state = "outside";
    this.lanes.forEach((lane, index) => lane.dequeue(this.#places![index]!));
    this.#places = undefined;
    this.lanes[0]!.tally.addWaiting(-1);
  }

  refuse(reason: unknown): void {
    this.#claimant.onRefused(reason);
  }

  recover(statusOf: StatusOf): void {
    // A call in one line is admitted when its lane has room, and is looked at as a holder then.
    if (this.lanes.length > 1) this.#claimant.recover(statusOf);
  }

  /** Gives up whatever it has, and lets the others move up. */
  release(): void {
    if (this.#state === "queued") this.withdraw();
    if (this.#state === "waking") this.markResumed();
    if (this.#state === "held") {
      this.#state = "outside";
      for (const lane of this.lanes) lane.release(this.#weight, this.#claimant);
      this.lanes[0]!.tally.addRunning(-1);
    }
    for (const lane of this.lanes) lane.fill();
  }
}
