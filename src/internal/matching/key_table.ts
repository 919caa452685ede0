// Entries by structural key. A lookup first takes the key's snapshot (flatten.ts), which runs all
// the user code that it will run, and only then looks at the trees (key_tree.ts). So a getter may
// throw, or use the table in any way.

import { Flattener, isToken } from "./flatten.ts";
import type { InstanceValue } from "./json_value.ts";
import { Branch, isSameToken, Leaf } from "./key_tree.ts";
import { SymbolOrder } from "./symbol_order.ts";

/** The token of an empty argument list. */
const NO_ARGUMENTS = Symbol();

// What a token list was made from. Lists of different origins never match.
const ARGUMENTS = 0;
const KEY = 1;
/** Arguments that are all tokens, and so their own snapshot. */
const FLAT_ARGUMENTS = 2;
const ORIGINS = 3;

/** A flattener that has grown past this is not kept for the next key. */
const MAX_SPARE_TOKENS = 4096;

/** The place of one key in a table. */
export interface Entry<V> {
  /** The owner's to set. It is `undefined` at first, and again after `remove`. */
  value: V | undefined;
}

/** An entry can be removed without its key, which may have changed since. */
export class KeyTable<V> {
  /** The number of entries, with or without a value. Only the table writes it. */
  size = 0;
  /** The keys that are a single token, by that token. */
  #singles = new Branch<V>();
  /** The other keys, in one subtree for each origin and length. */
  #lists = new Branch<V>();
  /** Absent while in use, since a getter may look up another key. */
  #spareFlattener: Flattener | undefined;
  readonly #symbolOrder = new SymbolOrder();
  readonly #instanceValue: InstanceValue | undefined;

  /** Without `instanceValue`, every instance matches by identity. */
  constructor(instanceValue?: InstanceValue) {
    this.#instanceValue = instanceValue;
  }

  /** The entry of `key`. With `create`, a missing one is added. */
  find(key: unknown, create?: boolean): Entry<V> | undefined {
    return isToken(key) ? this.#findSingle(key, create) : this.#findNested(KEY, key, create);
  }

  /** Like `find`, for an argument list. A list of one matches its item. */
  findArguments(args: unknown[], create?: boolean): Entry<V> | undefined {
    if (args.length < 2) return this.find(args.length === 1 ? args[0] : NO_ARGUMENTS, create);
    if (args.every(isToken)) return this.#findList(FLAT_ARGUMENTS, args, args.length, create);
    return this.#findNested(ARGUMENTS, args, create);
  }

  /** Removes an entry that is in the table: not one that was removed or cleared before. */
  remove(entry: Entry<V>): void {
    const leaf = entry as Leaf<V>;
    this.#releaseSymbols(leaf);
    leaf.remove();
    this.size--;
  }

  /** A copy of the values that are not `undefined`, in no particular order. */
  values(): V[] {
    return this.#leaves().map((leaf) => leaf.value).filter((value) => value !== undefined);
  }

  /** Forgets all entries. They keep their values. */
  clear(): void {
    for (const leaf of this.#leaves()) this.#releaseSymbols(leaf);
    this.#singles = new Branch();
    this.#lists = new Branch();
    this.size = 0;
  }

  #leaves(): Leaf<V>[] {
    return [this.#singles, this.#lists].flatMap((root) => root.leaves());
  }

  #releaseSymbols(leaf: Leaf<V>): void {
    if (leaf.symbols) this.#symbolOrder.release(leaf.symbols);
  }

  #findSingle(token: unknown, create?: boolean): Leaf<V> | undefined {
    const known = this.#singles.get(token) as Leaf<V> | undefined;
    if (known || !create) return known;
    const leaf = new Leaf<V>();
    this.#singles.add(token, leaf);
    this.size++;
    return leaf;
  }

  #findNested(origin: number, key: unknown, create?: boolean): Leaf<V> | undefined {
    const flattener = this.#spareFlattener ?? new Flattener(this.#symbolOrder, this.#instanceValue);
    this.#spareFlattener = undefined;
    try {
      flattener.flatten(key, origin === KEY ? 1 : 0);
      const { tokens, length, symbols } = flattener;
      const leaf = this.#findList(origin, tokens, length, create, symbols);
      if (length <= MAX_SPARE_TOKENS) this.#spareFlattener = flattener;
      return leaf;
    } finally {
      flattener.reset();
    }
  }

  /** Finds the first `length` of `tokens`. A new leaf copies them, and holds `symbols`. */
  #findList(
    origin: number,
    tokens: unknown[],
    length: number,
    create?: boolean,
    symbols?: symbol[],
  ): Leaf<V> | undefined {
    let branch = this.#lists;
    let token: unknown = length * ORIGINS + origin;
    let node = branch.get(token);
    while (node?.isBranch) {
      branch = node;
      token = tokens[branch.position];
      node = branch.get(token);
    }

    const position = node ? firstDifference(node.tokens!, tokens) : 0;
    if (position === length) return node;
    if (!create) return undefined;
    if (node) {
      branch = branch.split(node, position);
      token = tokens[position];
    }
    const leaf = new Leaf<V>(tokens.slice(0, length), symbols);
    if (symbols) this.#symbolOrder.hold(symbols);
    branch.add(token, leaf);
    this.size++;
    return leaf;
  }
}

/** The first position at which `tokens` differs from `known` as `Map` compares, or else its length. */
function firstDifference(known: unknown[], tokens: unknown[]): number {
  let i = 0;
  while (i < known.length && isSameToken(known[i], tokens[i])) i++;
  return i;
}
