// Property order is ignored, so an object's values are written in the order of their sorted names.
// Most objects have the same names as a recent one, and reuse its sort.

const MAX_SHAPES = 32;
/** In characters of its header. A larger shape is kept only until the end of its key. */
const MAX_LASTING_SIZE = 4096;

/** The recent shapes of all tables, oldest first. They hold property names, and nothing else. */
const recent: Shape[] = [];
let hasLargeShape = false;

/** The enumerable string keys of an object. */
export interface Shape {
  /** In the object's own order. */
  readonly names: string[];
  /** Where each of `names` goes when they are sorted. */
  readonly ranks: number[];
  /** The same for all orders of these names. It starts with `[`, as no kind's name does. */
  readonly header: string;
}

/** Finds the shape among the recent ones, or adds it to them. Runs no user code. */
export function shapeOf(names: string[]): Shape {
  for (let i = recent.length - 1; i >= 0; i--) {
    if (areEqual(recent[i]!.names, names)) return recent[i]!;
  }
  const shape = createShape(names);
  recent.push(shape);
  if (recent.length > MAX_SHAPES) recent.shift();
  if (shape.header.length > MAX_LASTING_SIZE) hasLargeShape = true;
  return shape;
}

/** To be called at the end of each key. The small shapes go too, and are soon found again. */
export function forgetLargeShapes(): void {
  if (!hasLargeShape) return;
  hasLargeShape = false;
  recent.length = 0;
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
