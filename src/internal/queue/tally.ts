import type { EdgeOptions } from "../host/edge_options.ts";
import { type Busy, Condition } from "../sharing/condition.ts";

/** The calls of one `Lane` or `KeyedLane`. Each counts once, whatever its weight and keys. */
export class Tally {
  #running = 0;
  #waiting = 0;
  readonly #idle = new Condition();

  get running(): number {
    return this.#running;
  }

  get waiting(): number {
    return this.#waiting;
  }

  addRunning(change: 1 | -1): void {
    this.#running += change;
  }

  addWaiting(change: 1 | -1): void {
    this.#waiting += change;
  }

  /** Resolves when both counts are 0. `lanes` lists where the calls are. */
  idle(options: EdgeOptions, lanes: () => Busy[]): Promise<void> {
    return this.#running + this.#waiting > 0 ? this.#idle.wait(options, lanes) : Promise.resolve();
  }

  /** Call this when a change is complete: a call on its way to a slot is in neither count. */
  notifyIfIdle(): void {
    if (this.#running + this.#waiting === 0) this.#idle.notify();
  }
}
