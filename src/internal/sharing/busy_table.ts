import type { InstanceValue } from "../matching/json_value.ts";
import { type Entry, KeyTable } from "../matching/key_table.ts";

/** One `T` for each key that has something running or waiting. */
export class BusyTable<T> {
  readonly #create: (remove: () => void, key: unknown) => T;
  readonly #table: KeyTable<T>;
  #size = 0;

  /** What `create` makes stays until it calls `remove`, which it may do more than once. */
  constructor(create: (remove: () => void, key: unknown) => T, instanceValue: InstanceValue) {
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

  #add(entry: Entry<T>, key: unknown): T {
    const value: T = this.#create(() => {
      if (entry.value !== value) return;
      this.#table.remove(entry);
      this.#size--;
    }, key);
    entry.value = value;
    this.#size++;
    return value;
  }
}
