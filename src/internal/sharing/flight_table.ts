// The flights of one `singleFlight` wrapper that can be joined, by key and receiver.
//
//   a.load(1); b.load(1);            two runs: receivers never merge
//   a.load(1); load(1);              one: a call without a receiver joins any run
//   load(1); a.load(1); b.load(1);   two: the first receiver to come claims a run that had none

import type { Caller } from "../call/caller.ts";
import { throwIfInside } from "../call/nesting.ts";
import { check, type Rule } from "../call/options.ts";
import { type Entry, KeyTable } from "../matching/key_table.ts";
import { Flight } from "./flight.ts";
import { RemoteFlight } from "./remote_flight.ts";
import { type Call, hasPlainRuns, keyOf, type SharingConfig } from "./sharing_wrapper.ts";

const ARGUMENT_KEY: Rule = [
  "string number bigint",
  'given with "lock", unless the only argument is a string, number or bigint',
];

/** The flights of one key. Most keys have one, so the Map is made for the second. */
class FlightsByReceiver {
  #first: Flight | undefined;
  #firstReceiver: unknown;
  #others: Map<unknown, Flight> | undefined;

  /** The flight that a call on `receiver` may join. Claims it, if it has no receiver yet. */
  claim(receiver: unknown): Flight | undefined {
    if (receiver === undefined) return this.#first ?? this.#others?.values().next().value;
    if (!this.#first) return this.#others?.get(receiver);
    this.#firstReceiver ??= receiver;
    return Object.is(this.#firstReceiver, receiver) ? this.#first : this.#others?.get(receiver);
  }

  get isEmpty(): boolean {
    return !this.#first && !this.#others?.size;
  }

  list(): Flight[] {
    const others = [...this.#others?.values() ?? []];
    return this.#first ? [this.#first, ...others] : others;
  }

  add(flight: Flight, receiver: unknown): void {
    if (this.isEmpty) {
      this.#first = flight;
      this.#firstReceiver = receiver;
    } else {
      this.#others ??= new Map();
      this.#others.set(receiver, flight);
    }
  }

  /** `receiver` is the one that the flight was added with. Returns whether it was here. */
  delete(flight: Flight, receiver: unknown): boolean {
    if (flight !== this.#first) {
      return this.#others?.get(receiver) === flight && this.#others.delete(receiver);
    }
    this.#first = undefined;
    this.#firstReceiver = undefined;
    return true;
  }
}

/** Without the `key` option, the only argument, if there is one, is the key of the `lock`. */
function withArgumentAsKey(call: Call): Call {
  const { args } = call;
  if (args.length > 1) {
    throw new TypeError(
      `Cannot make call: "key" must be ${ARGUMENT_KEY[1]}, got ${args.length} arguments`,
    );
  }
  if (args.length === 1) check("make call", "key", args[0], ARGUMENT_KEY);
  return { ...call, key: args[0] };
}

export class FlightTable {
  readonly #config: SharingConfig;
  readonly #isPlain: boolean;
  readonly #table = new KeyTable<FlightsByReceiver>();
  #size = 0;

  constructor(config: SharingConfig) {
    this.#config = config;
    this.#isPlain = hasPlainRuns(config);
  }

  get size(): number {
    return this.#size;
  }

  enter(call: Call, caller: Caller | undefined): Promise<unknown> {
    if (this.#config.lock && !this.#config.key) call = withArgumentAsKey(call);
    const entry = this.#find(call.args, call.key, true)!;
    if (caller?.isAnswered) {
      if (!entry.value) this.#table.remove(entry);
      return caller.promise();
    }
    const running = entry.value?.claim(call.receiver);
    if (running) {
      if (this.#config.rejectNested) throwIfInside(running, this.#config.name);
      return running.join(call, caller);
    }
    const flight = this.#add(entry, call.receiver);
    if (this.#isPlain && !caller) return flight.startPlain(call);
    const promise = flight.join(call, caller);
    flight.start(call);
    return promise;
  }

  /** The flights with these arguments, on any receiver. */
  matching(args: unknown[]): Flight[] {
    const key = keyOf(this.#config, undefined, args);
    return this.#find(args, key)?.value?.list() ?? [];
  }

  all(): Flight[] {
    return this.#table.values().flatMap((flights) => flights.list());
  }

  #find(args: unknown[], key: unknown, create?: boolean): Entry<FlightsByReceiver> | undefined {
    return this.#config.key
      ? this.#table.find(key, create)
      : this.#table.findArguments(args, create);
  }

  #add(entry: Entry<FlightsByReceiver>, receiver: unknown): Flight {
    const flights = entry.value ?? new FlightsByReceiver();
    const forget = (): void => {
      if (!flights.delete(flight, receiver)) return;
      this.#size--;
      if (flights.isEmpty) this.#table.remove(entry);
    };
    // The lock knows only the key, so it would merge the flights of two receivers.
    const isAlone = flights.isEmpty;
    if (this.#config.shareAs) flights.claim(undefined)?.keepResultLocal();
    const flight: Flight = this.#config.shareAs && isAlone
      ? new RemoteFlight(this.#config, forget, (call, caller) => this.enter(call, caller))
      : new Flight(this.#config, forget);
    entry.value = flights;
    flights.add(flight, receiver);
    this.#size++;
    return flight;
  }
}
