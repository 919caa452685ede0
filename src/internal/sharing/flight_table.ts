// The flights of one `singleFlight` wrapper that can be joined, by key.

import type { Caller } from "../call/caller.ts";
import { throwIfInside } from "../call/nesting.ts";
import { check, type Rule } from "../call/options.ts";
import { type Entry, KeyTable } from "../matching/key_table.ts";
import { Flight } from "./flight.ts";
import { FlightGroup, type FlightGroupListener } from "./flight_group.ts";
import { RemoteFlight } from "./remote_flight.ts";
import { type Call, hasPlainRuns, keyOf, type SharingConfig } from "./sharing_wrapper.ts";

const ARGUMENT_KEY: Rule = [
  "string number bigint",
  'given with "lock", unless the only argument is a string, number or bigint',
];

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

export class FlightTable implements FlightGroupListener {
  readonly #config: SharingConfig;
  readonly #isPlain: boolean;
  readonly #table = new KeyTable<FlightGroup>();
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

  onRemoved(group: FlightGroup): void {
    this.#size--;
    if (group.isEmpty) this.#table.remove(group.entry);
  }

  #find(args: unknown[], key: unknown, create?: boolean): Entry<FlightGroup> | undefined {
    return this.#config.key
      ? this.#table.find(key, create)
      : this.#table.findArguments(args, create);
  }

  #add(entry: Entry<FlightGroup>, receiver: unknown): Flight {
    const config = this.#config;
    const group = entry.value ?? new FlightGroup(entry, this);
    // The lock knows only the key, so it would merge the flights of two receivers.
    if (config.shareAs) group.oldest?.keepResultLocal();
    const flight = config.shareAs && group.isEmpty
      ? new RemoteFlight(config, group, receiver, (call, caller) => this.enter(call, caller))
      : new Flight(config, group, receiver);
    entry.value = group;
    group.add(flight);
    this.#size++;
    return flight;
  }
}
