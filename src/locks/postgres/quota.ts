// How many of a pool's connections its locks may pin.

import { Lane, type Permit } from "../../lane.ts";

export interface Quota {
  /** All connections but one, or guarded work could never get its own. */
  readonly connections: Lane;
  /** Half of those may be pinned by calls that wait, so that a free lock can still be taken. */
  readonly seats: Lane;
}

const quotas = new WeakMap<object, Quota>();

/** The quota that all locks on `client` share. */
export function quotaOf(client: object, poolSize: number): Quota {
  if (!quotas.has(client)) {
    const connections = Math.max(1, poolSize - 1);
    quotas.set(client, {
      connections: new Lane({ concurrency: connections }),
      seats: new Lane({ concurrency: Math.ceil(connections / 2) }),
    });
  }
  return quotas.get(client)!;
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
