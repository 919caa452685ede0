/**
 * The name of the global class that `object` is a direct instance of, or `""` for anything else,
 * such as a subclass. Another realm's class is a different object with the same source text.
 */
export function builtinName(object: object): string {
  const prototype = Object.getPrototypeOf(object);
  if (prototype === Object.prototype || !prototype) return "Object";
  if (prototype === Array.prototype) return "Array";
  const own = prototype.constructor;
  const global = (globalThis as Record<string, unknown>)[own?.name] as typeof own;
  return own?.prototype === prototype &&
      (global?.prototype === prototype || `${global}` === `${own}`)
    ? own.name
    : "";
}

const numbers = new WeakMap<symbol, number>();
let nextNumber = 0;

/** Differs between any two symbols. A registered one cannot be held weakly, but has a unique name. */
const labelOf = (symbol: symbol): string =>
  Symbol.keyFor(symbol) === undefined
    ? `${numbers.set(symbol, numbers.get(symbol) ?? nextNumber++).get(symbol)}`
    : String(symbol);

/** The enumerable symbol keys of `object` and their values, in an order that all objects share. */
export function symbolEntries(object: Record<symbol, unknown>): unknown[] {
  const symbols = Object.getOwnPropertySymbols(object);
  if (!symbols.length) return symbols;
  return symbols
    .filter(({}).propertyIsEnumerable, object)
    .sort((a, b) => labelOf(a) < labelOf(b) ? -1 : 1)
    .flatMap((symbol) => [symbol, object[symbol]]);
}

const MAX_SHAPES = 32;

/** The enumerable string keys of an object. */
export interface Shape {
  /** In the object's own order. */
  names: string[];
  /** Where each of `names` goes when they are sorted. */
  ranks: number[];
  /** The same for all orders of these names. */
  header: string;
}

/** Finds the shape among the `recent` ones, or adds it to them, so that few objects need a sort. */
export function shapeOf(names: string[], recent: Shape[]): Shape {
  for (let at = recent.length; at--;) {
    const known = recent[at]!.names;
    if (known.length !== names.length) continue;
    let i = 0;
    while (i < names.length && known[i] === names[i]) i++;
    if (i === names.length) return recent[at]!;
  }
  const ranks = names.map(() => 0);
  const order = [...names.keys()].sort((a, b) => names[a]! < names[b]! ? -1 : 1);
  const header = JSON.stringify(order.map((index, rank) => (ranks[index] = rank, names[index])));
  const shape = { names, ranks, header };
  if (recent.push(shape) > MAX_SHAPES) recent.shift();
  return shape;
}
