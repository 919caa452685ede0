// The flights of one key that can be joined, by receiver.
//
//   a.load(1); b.load(1);            two runs: receivers never merge
//   a.load(1); load(1);              one: a call without a receiver joins any run
//   load(1); a.load(1); b.load(1);   two: the first receiver to come claims a run that had none

import type { Entry } from "../matching/key_table.ts";
import type { Flight, FlightHome } from "./flight.ts";

export interface FlightGroupListener {
  /** Comes once for each flight that was added. */
  onRemoved(group: FlightGroup): void;
}

/** Most keys have one flight, so the Map is made for the second. */
export class FlightGroup implements FlightHome {
  /** The group's place in its table. */
  readonly entry: Entry<FlightGroup>;
  readonly #listener: FlightGroupListener;
  #first: Flight | undefined;
  #firstReceiver: unknown;
  #others: Map<unknown, Flight> | undefined;

  constructor(entry: Entry<FlightGroup>, listener: FlightGroupListener) {
    this.entry = entry;
    this.#listener = listener;
  }

  get isEmpty(): boolean {
    return !this.#first && !this.#others?.size;
  }

  get oldest(): Flight | undefined {
    return this.#first ?? this.#others?.values().next().value;
  }

  /** The flight that a call on `receiver` may join. Claims it, if it has no receiver yet. */
  claim(receiver: unknown): Flight | undefined {
    if (receiver === undefined) return this.oldest;
    if (!this.#first) return this.#others?.get(receiver);
    this.#firstReceiver ??= receiver;
    return Object.is(this.#firstReceiver, receiver) ? this.#first : this.#others?.get(receiver);
  }

  list(): Flight[] {
    const others = [...this.#others?.values() ?? []];
    return this.#first ? [this.#first, ...others] : others;
  }

  add(flight: Flight): void {
    if (this.isEmpty) {
      this.#first = flight;
      this.#firstReceiver = flight.receiver;
    } else {
      this.#others ??= new Map();
      this.#others.set(flight.receiver, flight);
    }
  }

  remove(flight: Flight): void {
    if (flight === this.#first) {
      this.#first = undefined;
      this.#firstReceiver = undefined;
    } else if (flight === this.#others?.get(flight.receiver)) {
      this.#others.delete(flight.receiver);
    } else {
      return;
    }
    this.#listener.onRemoved(this);
  }
}
