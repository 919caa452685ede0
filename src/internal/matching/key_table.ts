// A decision tree over token lists. A branch looks at one position, at which its keys differ, and
// leaves hashing to `Map`. No position occurs twice on a path, so the length of a key bounds the
// cost of finding it, whatever else is in the table. Only a full comparison confirms a match.

import { Flattener, isToken } from "./flatten.ts";

/** The token of an empty argument list. */
const NO_ARGUMENTS = Symbol();

/** A node of the tree. Owners see only leaves, and use only `value`, which starts as `undefined`. */
export interface Entry<V> {
  value: V | undefined;
  /** A leaf's whole key, unless it is a single token. */
  tokens: unknown[] | undefined;
  /** A branch's nodes, by their token at `position`. */
  children: Map<unknown, Entry<V> | undefined> | undefined;
  position: number;
  /** How many of `children` are not `undefined`. */
  count: number;
  parent: Entry<V> | undefined;
  /** The key of this node among its parent's children. */
  token: unknown;
}

function createNode<V>(
  tokens?: unknown[],
  children?: Entry<V>["children"],
  position = 0,
): Entry<V> {
  return {
    value: undefined,
    tokens,
    children,
    position,
    count: 0,
    parent: undefined,
    token: undefined,
  };
}

function attach<V>(node: Entry<V>, parent: Entry<V>, token: unknown): Entry<V> {
  (node.parent = parent).children!.set(node.token = token, node);
  parent.count++;
  return node;
}

/**
 * V8 leaves a deleted entry in its hash chain until the Map is resized, so one key that comes and
 * goes in a large Map gets slower every time. Large Maps therefore keep the key, without a node,
 * and are rebuilt when most keys have none.
 */
function detach<V>(parent: Entry<V>, token: unknown): void {
  const children = parent.children!;
  if (children.size < 64) children.delete(token);
  else if (children.set(token, undefined).size > 8 * parent.count) {
    parent.children = new Map();
    children.forEach((node, key) => node && parent.children!.set(key, node));
  }
}

/** Entries by structural key. An entry can be removed without its key, which may have changed. */
export class KeyTable<V> {
  /** The keys that are a single token. */
  #singles: Entry<V> | undefined;
  /** The other keys, in one tree for each kind of token list, so that kinds cannot match. */
  #lists: Entry<V> | undefined;
  /** Absent while in use, since a getter may look up another key, and while `#lists` is empty. */
  #flattener: Flattener | undefined;

  /** The entry of `key`. With `create`, a missing one is added. */
  find(key: unknown, create?: boolean): Entry<V> | undefined {
    if (!isToken(key)) return this.#findNested(key, 1, create);
    const root = this.#singles ??= createNode(undefined, new Map());
    return root.children!.get(key) ?? (create ? attach(createNode(), root, key) : undefined);
  }

  /** Like `find`, for an argument list. A list of one matches its item. */
  findArguments(args: unknown[], create?: boolean): Entry<V> | undefined {
    if (args.length < 2) return this.find(args.length ? args[0] : NO_ARGUMENTS, create);
    return args.every(isToken)
      ? this.#findTokens(args.length, args, args.length, create)
      : this.#findNested(args, 0, create);
  }

  remove(entry: Entry<V>): void {
    // V8 keeps what a Map once held through many minor collections, so leave it little to keep.
    entry.value = entry.tokens = undefined;
    for (; entry.parent; entry = entry.parent) {
      if (--entry.parent.count) return detach(entry.parent, entry.token);
    }
    // For the same reason, an empty tree starts over with a new Map.
    if (entry === this.#lists) this.#lists = this.#flattener = undefined;
    else this.#singles = undefined;
  }

  /** A copy of the values, in no particular order. */
  values(): V[] {
    const values: V[] = [];
    const nodes = [this.#singles, this.#lists];
    for (const node of nodes) {
      if (node?.children) node.children.forEach((child) => nodes.push(child));
      else if (node?.value !== undefined) values.push(node.value);
    }
    return values;
  }

  /** The entries that were in the table must not be removed afterwards. */
  clear(): void {
    this.#singles = this.#lists = this.#flattener = undefined;
  }

  #findNested(key: unknown, depth: number, create?: boolean): Entry<V> | undefined {
    const flattener = this.#flattener ?? new Flattener();
    const { tokens } = flattener;
    this.#flattener = undefined;
    const length = flattener.flatten(key, depth);
    const entry = this.#findTokens(depth, tokens, length, create);
    for (let i = 0; i < length; i++) tokens[i] = undefined;
    if (this.#lists!.count) this.#flattener = flattener;
    return entry;
  }

  /** `kind` is the depth that a key was flattened at, or the length, from 2, of a flat list. */
  #findTokens(
    kind: number,
    tokens: unknown[],
    length: number,
    create?: boolean,
  ): Entry<V> | undefined {
    let parent = this.#lists ??= createNode(undefined, new Map());
    let token: unknown = kind;
    let node: Entry<V> | undefined;
    while ((node = parent.children!.get(token))?.children) token = tokens[(parent = node).position];
    if (node) {
      const known = node.tokens!;
      let i = 0;
      while (i < length && (Object.is(tokens[i], known[i]) || tokens[i] === known[i])) i++;
      if (i === length) return node;
      if (!create) return;
      // The leaf gives its place to a branch, and moves below it.
      parent.count--;
      parent = attach(createNode(undefined, new Map(), i), parent, token);
      attach(node, parent, known[i]);
      token = tokens[i];
    }
    return create ? attach(createNode(tokens.slice(0, length)), parent, token) : undefined;
  }
}
