// How many of a pool's connections its locks may pin.

import { Lane, type Permit } from "../../lane.ts";

export class Quota {
  /** All connections but one, or guarded work could never get its own. */
  readonly connections: Lane;
  /** Half of those may be pinned by calls that wait, so that a free lock can still be taken. */
  readonly seats: Lane;
  /** When the server was first asked after its last answer, on any of the connections. */
  #silentSince: number | undefined;

  constructor(poolSize: number) {
    const connections = Math.max(1, poolSize - 1);
    this.connections = new Lane({ concurrency: connections });
    this.seats = new Lane({ concurrency: Math.ceil(connections / 2) });
  }

  /** Counts the server as silent until this or any other answer comes. */
  async expect<T>(answer: Promise<T>): Promise<T> {
    this.#silentSince ??= performance.now();
    const value = await answer;
    this.#silentSince = undefined;
    return value;
  }

  /** For how many milliseconds the server has been silent, counted from `start` at the earliest. */
  silenceAfter(start: number): number {
    return Math.max(0, performance.now() - Math.max(start, this.#silentSince ?? Infinity));
  }
}

/** The right to wait on a pinned connection. Seats are given in order; a call polls until then. */
export class Seat {
  #permit: Permit | undefined;
  #aborter: AbortController | undefined;
  #isWanted = true;

  constructor({ seats }: Quota) {
    this.#permit = seats.tryAcquire();
    if (this.#permit) return;
    this.#aborter = new AbortController();
    seats.acquire({ signal: this.#aborter.signal }).then((permit) => {
      if (this.#isWanted) this.#permit = permit;
      else permit.release();
    }, () => {});
  }

  get isGranted(): boolean {
    return this.#permit !== undefined;
  }

  giveUp(): void {
    this.#isWanted = false;
    this.#aborter?.abort();
    this.#permit?.release();
  }
}
