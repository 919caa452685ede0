import type { EdgeOptions } from "../host/edge_options.ts";
import type { InstanceValue } from "../matching/json_value.ts";
import { type Entry, KeyTable } from "../matching/key_table.ts";
import { type Busy, IdleWaiters } from "./idle.ts";

/** One `T` for each key that has something running or waiting. */
export class BusyTable<T extends Busy> {
  readonly #create: (onIdle: () => void, key: unknown) => T;
  readonly #table: KeyTable<T>;
  readonly #idleWaiters = new IdleWaiters();
  #size = 0;

  /** What `create` makes stays until it calls `onIdle`, which it may do more than once. */
  constructor(create: (onIdle: () => void, key: unknown) => T, instanceValue: InstanceValue) {
    this.#table = new KeyTable(instanceValue);
    this.#create = create;
  }

  get size(): number {
    return this.#size;
  }

  /** Finds or makes the `T` of `key`. Runs the key's getters first, and throws what they throw. */
  open(key: unknown): T {
    const entry = this.#table.find(key, true)!;
    return entry.value ?? this.#add(entry, key);
  }

  values(): T[] {
    return this.#table.values();
  }

  /** Resolves when the table is empty. */
  idle(options: EdgeOptions): Promise<void> {
    if (this.#size === 0) return Promise.resolve();
    return this.#idleWaiters.wait(options, () => this.values());
  }

  #add(entry: Entry<T>, key: unknown): T {
    const value: T = this.#create(() => {
      if (entry.value !== value) return;
      this.#table.remove(entry);
      this.#size--;
      if (this.#size === 0) this.#idleWaiters.notify();
    }, key);
    entry.value = value;
    this.#size++;
    return value;
  }
}
