// Property order is ignored, so an object's values are written in the order of their sorted names.
// Most objects have the same names as a recent one, and reuse its sort.

const MAX_SHAPES = 32;
/** In characters of its header. */
const MAX_SHARED_SIZE = 4096;

/** The recent shapes of all tables, oldest first. They hold property names, and nothing else. */
const sharedShapes: Shape[] = [];
/**
 * By `guessOf`, the shared shape that was last found there. A right guess saves the search. It may
 * outlive its place in the list, so twice `MAX_SHAPES` can be kept.
 */
const guesses = new Array<Shape | undefined>(MAX_SHAPES).fill(undefined);

/** The enumerable string keys of an object. */
export interface Shape {
  /** In the object's own order. */
  readonly names: string[];
  /** Where each of `names` goes when they are sorted. */
  readonly ranks: number[];
  /** The same for all orders of these names. It starts with `[`, as no class's name does. */
  readonly header: string;
}

/**
 * Finds the shape among the recent ones, or adds it to them. One that is too large to keep for good
 * goes to `largeShapes` instead. Runs no user code.
 */
export function shapeOf(names: string[], largeShapes: Shape[]): Shape {
  const guess = guesses[guessOf(names)];
  if (guess && areEqual(guess.names, names)) return guess;
  const shape = findShape(names, sharedShapes) ?? findShape(names, largeShapes) ??
    addShape(names, largeShapes);
  if (isShared(shape)) guesses[guessOf(names)] = shape;
  return shape;
}

const isShared = (shape: Shape): boolean => shape.header.length <= MAX_SHARED_SIZE;

const guessOf = (names: string[]): number =>
  names.length > 0 ? (7 * names.length + names[0]!.length) % MAX_SHAPES : 0;

function addShape(names: string[], largeShapes: Shape[]): Shape {
  const shape = createShape(names);
  const recent = isShared(shape) ? sharedShapes : largeShapes;
  recent.push(shape);
  if (recent.length > MAX_SHAPES) recent.shift();
  return shape;
}

function findShape(names: string[], recent: Shape[]): Shape | undefined {
  for (let i = recent.length - 1; i >= 0; i--) {
    if (areEqual(recent[i]!.names, names)) return recent[i];
  }
}

function areEqual(a: string[], b: string[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

function createShape(names: string[]): Shape {
  const order = [...names.keys()].sort((a, b) => names[a]! < names[b]! ? -1 : 1);
  const ranks = order.slice();
  for (let rank = 0; rank < order.length; rank++) ranks[order[rank]!] = rank;
  return { names, ranks, header: JSON.stringify(order.map((index) => names[index])) };
}
