// Takes the snapshot of a key: a list of tokens, such that two keys match exactly when their lists
// are equal token by token, as `Map` compares.
//
// The list starts with a slot for the key. A primitive, or an object that matches by identity,
// stays in its slot. Any other value leaves `NESTED` there, and is written at the end of the list:
//
//   array           count, a slot for each item
//   plain object    its sorted names as one string, count, a slot for each symbol key and each value
//   other kinds     the kind's name, count, a slot for each part
//   cycle           minus the number of levels that it leads back
//
// So `{ b: [7], a: 1 }` becomes `NESTED, '["a","b"]', 2, 1, NESTED, 1, 7`.

import type { InstanceValue } from "./json_value.ts";
import { Budget, checkDepth } from "./limits.ts";
import { partsOfBigint, partsOfBuiltin, PIECE_LENGTH, piecesOf } from "./parts.ts";
import { kindOf, symbolKeysOfPlain } from "./plain_value.ts";
import { type Shape, shapeOf } from "./shape.ts";
import type { SymbolOrder } from "./symbol_order.ts";

type PlainObject = Record<PropertyKey, unknown>;

/** No key can contain this token, since users never see it. */
const NESTED = Symbol();

/** Whether `value` is known to stand for itself. V8 hashes a bigint by its low 64 bits alone. */
export function isToken(value: unknown): boolean {
  if (typeof value === "string") return value.length <= PIECE_LENGTH;
  return typeof value === "object" ? value === null : typeof value !== "bigint";
}

/**
 * Holds one snapshot at a time, from `flatten` until `reset`, and reuses its buffers for the next.
 * It must not be re-entered, nor flatten again after a throw.
 */
export class Flattener {
  /** The first `length` of these are the snapshot. The key's slot is always there. */
  readonly tokens: unknown[] = [undefined];
  length = 0;
  /** The snapshot's symbol keys, if any. They are held in the symbol order until `reset`. */
  symbols: symbol[] | undefined;

  /** The values that are being written, by depth. */
  readonly #path: unknown[] = [undefined];
  readonly #largeShapes: Shape[] = [];
  readonly #budget = new Budget();
  readonly #symbolOrder: SymbolOrder;
  readonly #instanceValue: InstanceValue | undefined;

  constructor(symbolOrder: SymbolOrder, instanceValue?: InstanceValue) {
    this.#instanceValue = instanceValue;
    this.#symbolOrder = symbolOrder;
  }

  /** Runs the key's getters. `depth` is 0 for an argument list and 1 for any other key. */
  flatten(key: unknown, depth: number): void {
    this.#budget.reset();
    this.tokens[0] = key;
    this.length = 1;
    this.#expand(0, depth);
  }

  /** Lets go of everything that came from the key. */
  reset(): void {
    const { tokens, length, symbols } = this;
    for (let i = 0; i < length; i++) tokens[i] = undefined;
    if (symbols) this.#symbolOrder.release(symbols);
    if (this.#largeShapes.length > 0) this.#largeShapes.length = 0;
    this.length = 0;
    this.symbols = undefined;
  }

  #push(token: unknown): void {
    this.tokens[this.length++] = token;
  }

  /** Writes out the value in `slot`, and then those in the slots that this adds. */
  #expand(slot: number, depth: number): void {
    const { tokens } = this;
    const path = this.#path;
    const value = tokens[slot];
    const start = this.length;

    for (let above = depth - 1; above >= 0; above--) {
      if (path[above] !== value) continue;
      tokens[slot] = NESTED;
      return this.#push(above - depth);
    }

    if (typeof value === "object") this.#writeObject(value!);
    else this.#writePrimitive(value as string | bigint);
    const end = this.length;
    if (end === start) return;
    if (typeof value === "object") checkDepth(depth);
    tokens[slot] = NESTED;
    path[depth] = value;
    for (let i = start; i < end; i++) if (!isToken(tokens[i])) this.#expand(i, depth + 1);
    path[depth] = undefined;
  }

  #writePrimitive(value: string | bigint): void {
    if (typeof value === "string") this.#writeParts("string", piecesOf(value));
    else this.#writeParts("bigint", partsOfBigint(value, this.#budget));
  }

  /** Writes one level of `object`, or nothing if it matches by identity. */
  #writeObject(object: object): void {
    const start = this.length;
    const kind = kindOf(object);
    if (kind === "Object") this.#writePlainObject(object as PlainObject);
    else if (kind === "Array") this.#writeArray(object as unknown[]);
    else if (kind) this.#writeParts(kind, partsOfBuiltin(object, kind, this.#budget));
    if (this.length === start) this.#writeInstance(object);
  }

  #writeInstance(instance: object): void {
    const value = this.#instanceValue?.(instance);
    if (value === undefined) return;
    // A function is a token, where the prototype would be read as a plain object.
    this.#writeParts("instance", [Object.getPrototypeOf(instance)?.constructor, value]);
  }

  #writeParts(kind: string, parts: unknown[] | undefined): void {
    if (!parts) return;
    this.#push(kind);
    this.#writeArray(parts);
  }

  #writeArray(items: unknown[]): void {
    const count = items.length;
    this.#budget.spend(count);
    this.#push(count);
    for (let i = 0; i < count; i++) this.#push(items[i]);
  }

  #writePlainObject(object: PlainObject): void {
    const symbols = symbolKeysOfPlain(object);
    if (!symbols) return;
    const names = Object.keys(object);
    const count = names.length + 2 * symbols.length;
    this.#budget.spend(count);
    const shape = shapeOf(names, this.#largeShapes);
    this.#push(shape.header);
    this.#push(count);
    if (symbols.length > 0) this.#writeSymbolProperties(object, symbols);
    this.#writeNamedProperties(object, shape);
  }

  #writeSymbolProperties(object: PlainObject, symbols: symbol[]): void {
    this.symbols ??= [];
    for (const symbol of symbols) this.symbols.push(symbol);
    // Held before any getter runs, since one may remove the last other key that holds them.
    this.#symbolOrder.hold(symbols);
    this.#symbolOrder.sort(symbols);
    for (const symbol of symbols) {
      this.#push(symbol);
      this.#push(object[symbol]);
    }
  }

  #writeNamedProperties(object: PlainObject, { names, ranks }: Shape): void {
    const { tokens, length: start } = this;
    this.length += names.length;
    // The slots are filled out of order, and writing past an array's end would make it slow.
    while (tokens.length < this.length) tokens.push(undefined);
    let i = 0;
    // Engines read properties fastest in this kind of loop. It stops short if a getter deletes one.
    for (const name in object) if (name === names[i]) tokens[start + ranks[i++]!] = object[name];
    for (; i < names.length; i++) tokens[start + ranks[i]!] = object[names[i]!];
  }
}
