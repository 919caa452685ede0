import type { InstanceValue } from "../matching/json_value.ts";
import { type Entry, KeyTable } from "../matching/key_table.ts";

/** Most tables have a few busy keys at a time, which then need no new objects. */
const MAX_SPARES = 8;

/** A value, and its place in the table while it has one. */
interface Tenant<T> {
  readonly value: T;
  entry: Entry<T> | undefined;
}

/** One `T` for each key that has something running or waiting. */
export class BusyTable<T> {
  readonly #create: (remove: () => void) => T;
  readonly #table: KeyTable<T>;
  readonly #spares: Tenant<T>[] = [];
  #size = 0;

  /**
   * What `create` makes must call `remove` once or more when it is idle, and never while it is
   * busy. It must then hold nothing of its key, since it may be used for another.
   */
  constructor(create: (remove: () => void) => T, instanceValue: InstanceValue) {
    this.#table = new KeyTable(instanceValue);
    this.#create = create;
  }

  get size(): number {
    return this.#size;
  }

  /** Finds or makes the `T` of `key`. Runs the key's getters first, and throws what they throw. */
  open(key: unknown): T {
    const entry = this.#table.find(key, true)!;
    if (entry.value) return entry.value;
    const tenant = this.#spares.pop() ?? this.#createTenant();
    tenant.entry = entry;
    entry.value = tenant.value;
    this.#size++;
    return tenant.value;
  }

  values(): T[] {
    return this.#table.values();
  }

  #createTenant(): Tenant<T> {
    const tenant: Tenant<T> = { value: this.#create(() => this.#remove(tenant)), entry: undefined };
    return tenant;
  }

  #remove(tenant: Tenant<T>): void {
    if (!tenant.entry) return;
    this.#table.remove(tenant.entry);
    this.#size--;
    tenant.entry = undefined;
    if (this.#spares.length < MAX_SPARES) this.#spares.push(tenant);
  }
}
