// A decision tree over token lists. A branch looks at one position, at which its keys differ, and
// leaves hashing to `Map`. No position occurs twice on a path, and only lists of one length share
// a subtree. So the length of a key bounds the cost of finding it, whatever else is in the tree.
// The way down skips the other positions, so only a full comparison confirms a match.
//
//   [a, x, 1], [a, x, 2] and [b, x, 1]:    position 2 ── 1 ── position 0 ── a ── [a, x, 1]
//                                                     │                  └─ b ── [b, x, 1]
//                                                     └─ 2 ── [a, x, 2]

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

  /** Leaves the tree, along with the branches that it empties. Returns the root if that is emptied. */
  remove(): Branch<V> | undefined {
    let parent = this.parent!;
    let token = this.token;
    // V8 keeps what a Map once held through many minor collections, so leave it little to keep.
    this.value = undefined;
    this.tokens = undefined;
    this.parent = undefined;
    while (parent.size === 1) {
      if (!parent.parent) return parent;
      token = parent.token;
      parent = parent.parent;
    }
    parent.delete(token);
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
  #children = new Map<unknown, TreeNode<V> | undefined>();

  constructor(position = 0) {
    this.position = position;
  }

  get(token: unknown): TreeNode<V> | undefined {
    return this.#children.get(token);
  }

  /** Adds a child under a token that has none. */
  add(token: unknown, child: TreeNode<V>): void {
    this.size++;
    this.#place(token, child);
  }

  /** Puts a new branch on `position` between this one and its child `leaf`. */
  split(leaf: Leaf<V>, position: number): Branch<V> {
    const branch = new Branch<V>(position);
    this.#place(leaf.token, branch);
    branch.add(leaf.tokens![position], leaf);
    return branch;
  }

  /**
   * V8 leaves a deleted entry in its hash chain until the Map is resized, so one key that comes and
   * goes in a large Map gets slower every time. Large Maps therefore keep the token, without a
   * child, and are rebuilt when most tokens have none.
   */
  delete(token: unknown): void {
    const children = this.#children;
    this.size--;
    if (children.size < LARGE_BRANCH) children.delete(token);
    else {
      children.set(token, undefined);
      if (children.size > MAX_PLACES_PER_CHILD * this.size) this.#rebuild();
    }
  }

  /** The leaves below this branch, in no particular order. */
  leaves(): Leaf<V>[] {
    const leaves: Leaf<V>[] = [];
    const branches: Branch<V>[] = [this];
    for (const branch of branches) {
      for (const child of branch.#children.values()) {
        if (child?.isBranch) branches.push(child);
        else if (child) leaves.push(child);
      }
    }
    return leaves;
  }

  #place(token: unknown, child: TreeNode<V>): void {
    child.parent = this;
    child.token = token;
    this.#children.set(token, child);
  }

  #rebuild(): void {
    const children = this.#children;
    this.#children = new Map();
    for (const child of children.values()) if (child) this.#place(child.token, child);
  }
}
