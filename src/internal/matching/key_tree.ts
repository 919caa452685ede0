// A decision tree over token lists. A branch looks at one position, at which its keys differ. It
// scans its children if they are few, and otherwise leaves hashing to `Map`. No position occurs
// twice on a path, and only lists of one length share a subtree. So the length of a key bounds the
// cost of finding it, whatever else is in the tree.
// The way down skips the other positions, so only a full comparison confirms a match.
//
//   [a, x, 1], [a, x, 2] and [b, x, 1]:    position 2 ── 1 ── position 0 ── a ── [a, x, 1]
//                                                     │                  └─ b ── [b, x, 1]
//                                                     └─ 2 ── [a, x, 2]

/** Up to this many children, scanning a list is quicker than keeping a Map. */
const SMALL_BRANCH = 8;
/** From this size on, a branch marks its removed children instead of deleting them. */
const LARGE_BRANCH = 64;
/** A large branch is rebuilt when it has this many places for each child that is left. */
const MAX_PLACES_PER_CHILD = 8;

type TreeNode<V> = Branch<V> | Leaf<V>;

/** One key in a tree. */
export class Leaf<V> {
  /** Quicker to read than `instanceof`. */
  readonly isBranch = false;
  /** Written by the table's owner. */
  value: V | undefined;
  /** The whole key, unless it is a single token. */
  tokens: unknown[] | undefined;
  /** The symbols that the table holds for this key. */
  readonly symbols: symbol[] | undefined;
  parent: Branch<V> | undefined;
  /** What `parent` knows this node by. */
  token: unknown;

  constructor(tokens?: unknown[], symbols?: symbol[]) {
    this.tokens = tokens;
    this.symbols = symbols;
  }

  /** Leaves the tree, along with the branches that it empties. The root stays. */
  remove(): void {
    const parent = this.parent!;
    // V8 keeps what a Map once held through many minor collections, so leave it little to keep.
    this.value = undefined;
    this.tokens = undefined;
    this.parent = undefined;
    Branch.prune(parent, this);
  }
}

export class Branch<V> {
  readonly isBranch = true;
  /** The position of the token that tells the children apart. A root is given its token instead. */
  readonly position: number;
  /** The number of children. */
  size = 0;
  parent: Branch<V> | undefined;
  token: unknown;
  /** The children are in `#few` until there are too many, and then in `#many` until none is left. */
  readonly #few: (TreeNode<V> | undefined)[] = [];
  #many: Map<unknown, TreeNode<V> | undefined> | undefined;

  constructor(position = 0) {
    this.position = position;
  }

  get(token: unknown): TreeNode<V> | undefined {
    if (this.#many) return this.#many.get(token);
    const few = this.#few;
    for (let i = 0; i < this.size; i++) if (isSameToken(few[i]!.token, token)) return few[i];
  }

  /** Adds a child under a token that has none. */
  add(token: unknown, child: TreeNode<V>): void {
    if (!this.#many && this.size === SMALL_BRANCH) this.#rebuild(this.#few.splice(0));
    this.#place(token, child, this.size);
    this.size++;
  }

  /** Puts a new branch on `position` between this one and its child `leaf`. */
  split(leaf: Leaf<V>, position: number): Branch<V> {
    const branch = new Branch<V>(position);
    this.#place(leaf.token, branch, this.#few.indexOf(leaf));
    branch.add(leaf.tokens![position], leaf);
    return branch;
  }

  /** Removes `child` from `branch`, and with it each branch above that has no other. */
  static prune<V>(branch: Branch<V>, child: TreeNode<V>): void {
    while (branch.size === 1 && branch.parent) {
      child = branch;
      branch = branch.parent;
    }
    branch.size--;
    if (branch.#many) branch.#deleteFromMany(child.token);
    else branch.#deleteFromFew(child);
  }

  /** The leaves below this branch, in no particular order. */
  leaves(): Leaf<V>[] {
    const leaves: Leaf<V>[] = [];
    const branches: Branch<V>[] = [this];
    for (const branch of branches) {
      for (const child of branch.#many?.values() ?? branch.#few) {
        if (child?.isBranch) branches.push(child);
        else if (child) leaves.push(child);
      }
    }
    return leaves;
  }

  /** `index` is its place in `#few`, if that is in use. */
  #place(token: unknown, child: TreeNode<V>, index: number): void {
    child.parent = this;
    child.token = token;
    if (this.#many) this.#many.set(token, child);
    else this.#few[index] = child;
  }

  #deleteFromFew(child: TreeNode<V>): void {
    const few = this.#few;
    let index = 0;
    while (few[index] !== child) index++;
    few[index] = few[this.size];
    // An array that is emptied gives up its memory, so the place is only wiped.
    few[this.size] = undefined;
  }

  /**
   * V8 leaves a deleted entry in its hash chain until the Map is resized, so one key that comes and
   * goes in a large Map gets slower every time. Large Maps therefore keep the token, without a
   * child, and are rebuilt when most tokens have none.
   */
  #deleteFromMany(token: unknown): void {
    const many = this.#many!;
    if (this.size === 0) this.#many = undefined;
    else if (many.size < LARGE_BRANCH) many.delete(token);
    else {
      many.set(token, undefined);
      if (many.size > MAX_PLACES_PER_CHILD * this.size) this.#rebuild(many.values());
    }
  }

  #rebuild(children: Iterable<TreeNode<V> | undefined>): void {
    this.#many = new Map();
    for (const child of children) if (child) this.#many.set(child.token, child);
  }
}

/** Compares as `Map` does: `NaN` equals itself. */
export function isSameToken(a: unknown, b: unknown): boolean {
  return a === b || (a !== a && b !== b);
}
