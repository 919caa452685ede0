import { type Entry, KeyTable } from "./internal/matching/key_table.ts";

/**
 * A map whose keys match by structure, as the arguments of `singleFlight` do. A key is a snapshot:
 * changing the object afterwards changes nothing. An oversized key throws `KeyLimitError`.
 *
 * @example
 * ```ts
 * import { StructuralMap } from "@onelane/onelane";
 * import { assertEquals } from "@std/assert";
 *
 * const tiles = new StructuralMap<{ x: number; y: number }, string>();
 * tiles.set({ x: 1, y: 2 }, "water");
 * assertEquals(tiles.get({ y: 2, x: 1 }), "water");
 * ```
 */
export class StructuralMap<K, V> {
  readonly #table = new KeyTable<V>();
  readonly #entries = new Set<Entry<V>>();

  /** The number of entries. */
  get size(): number {
    return this.#entries.size;
  }

  /** The value of the matching key, or `undefined`. */
  get(key: K): V | undefined {
    return this.#table.find(key)?.value;
  }

  /** Whether there is a matching key. */
  has(key: K): boolean {
    return !!this.#table.find(key);
  }

  /** Adds an entry, or replaces the value of the matching key. */
  set(key: K, value: V): this {
    const entry = this.#table.find(key, true)!;
    entry.value = value;
    this.#entries.add(entry);
    return this;
  }

  /** Removes the entry of the matching key, and returns whether there was one. */
  delete(key: K): boolean {
    const entry = this.#table.find(key);
    if (!entry) return false;
    this.#table.remove(entry);
    this.#entries.delete(entry);
    return true;
  }

  /** Removes all entries. */
  clear(): void {
    this.#table.clear();
    this.#entries.clear();
  }

  /** The values, in the order in which their keys were added. */
  *values(): IterableIterator<V> {
    for (const entry of this.#entries) yield entry.value as V;
  }
}
