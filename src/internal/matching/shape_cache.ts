// Property order is ignored, so an object's values are written in the order of their sorted names.
// Most objects have the same names as a recent one, and reuse its sort.

const MAX_SHAPES = 32;

/** The enumerable string keys of an object. */
export interface Shape {
  /** In the object's own order. */
  readonly names: string[];
  /** Where each of `names` goes when they are sorted. */
  readonly ranks: number[];
  /** The same for all orders of these names. It starts with `[`, as no class's name does. */
  readonly header: string;
}

/** The most recent shapes. It holds property names only, and runs no user code. */
export class ShapeCache {
  readonly #shapes: Shape[] = [];

  shapeOf(names: string[]): Shape {
    const shapes = this.#shapes;
    for (let i = shapes.length - 1; i >= 0; i--) {
      if (areEqual(shapes[i]!.names, names)) return shapes[i]!;
    }
    const shape = createShape(names);
    shapes.push(shape);
    if (shapes.length > MAX_SHAPES) shapes.shift();
    return shape;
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
