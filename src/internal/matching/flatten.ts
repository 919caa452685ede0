// Turns a key into a list of tokens, so that two keys match exactly when their lists are equal
// token by token, as `Map` compares. A container is written as a header that fixes its size, then
// one slot for each part. A part that is itself a container leaves `NESTED` in its slot, and is
// written further on. So no key's list is the beginning of another's.

// deno-lint-ignore-file no-explicit-any -- `type` tells what a value is, which the compiler cannot follow.

import { KeyLimitError } from "./errors.ts";
import { builtinName, type Shape, shapeOf, symbolEntries } from "./plain_value.ts";

const MAX_DEPTH = 1000;
const MAX_VALUES = 1e6;
const MAX_BYTES = 2 ** 26;

/** V8 hashes a string of 16,384 characters or more by its length alone, so long ones are cut. */
const PIECE = 8192;

/** No key can contain this token, since it never leaves this file. */
const NESTED = {};

/** Whether `value` stands for itself. V8 hashes a bigint by its low 64 bits alone. */
export function isToken(value: unknown): boolean {
  if (typeof value === "string") return value.length <= PIECE;
  return typeof value === "object" ? value === null : typeof value !== "bigint";
}

function tooLarge(limit: string): never {
  throw new KeyLimitError(`Cannot match key: it is past ${limit}; use the "key" option`);
}

/** Reuses its buffers from key to key: it must not be re-entered, nor used again after a throw. */
export class Flattener {
  /** Written by `flatten`. Its caller sets them back to `undefined`. */
  readonly tokens: unknown[] = [undefined];
  /** The containers that are being written, by depth. */
  readonly #path: unknown[] = [undefined];
  readonly #shapes: Shape[] = [];
  #values = 0;
  #bytes = 0;

  /** Returns the number of tokens. `depth` is 0 for an argument list and 1 for any other key. */
  flatten(key: unknown, depth: number): number {
    this.#values = this.#bytes = 0;
    return this.#write(this.tokens[0] = key, 0, 1, depth);
  }

  /** Writes `value`, which is in `slot`, at the end `at` of the list. Returns the new end. */
  #write(value: any, slot: number, at: number, depth: number): number {
    const { tokens } = this;
    const path = this.#path;
    const isObject = typeof value === "object";
    const type = isObject ? builtinName(value) : typeof value;
    let parts: unknown[] | undefined = value;
    let shape: Shape | undefined;
    let i = depth;

    // A cycle is written as the depth that it leads back to.
    while (isObject && i--) {
      if (path[i] !== value) continue;
      tokens[slot] = NESTED;
      tokens[at] = ~i;
      return at + 1;
    }
    if (type === "Object") {
      const names = Object.keys(value);
      this.#count(names.length);
      shape = shapeOf(names, this.#shapes);
      parts = symbolEntries(value);
      if (isToken(shape.header)) tokens[at++] = shape.header;
      else {
        // A header that is too long for one token becomes a part.
        tokens[at++] = `${names.length}`;
        parts.push(shape.header);
      }
    } else if (type !== "Array") {
      if (!(parts = this.#partsOf(value, type))) return at;
      tokens[at++] = type;
    }
    tokens[slot] = NESTED;
    const count = tokens[at++] = parts!.length;
    const start = at;
    const end = at + count + (shape ? shape.names.length : 0);
    this.#count(count);
    if (depth > MAX_DEPTH && isObject) tooLarge("1,000 levels");

    while (tokens.length < end) tokens.push(undefined);
    for (i = 0; i < count; i++) tokens[at++] = parts![i];
    if (shape) {
      const { names, ranks } = shape;
      i = 0;
      // Engines read properties fastest in this kind of loop. It stops short if a getter deletes one.
      for (const name in value) if (name === names[i]) tokens[at + ranks[i++]!] = value[name];
      for (; i < names.length; i++) tokens[at + ranks[i]!] = value[names[i]!];
    }
    for (i = start, at = end; i < end; i++) {
      if (isToken(tokens[i])) continue;
      path[depth] = value;
      at = this.#write(tokens[i], i, at, depth + 1);
      path[depth] = undefined;
    }
    return at;
  }

  #count(values: number): void {
    if ((this.#values += values) > MAX_VALUES) tooLarge("1,000,000 values");
  }

  /** The parts of anything but a plain object or array, or nothing if it matches by identity. */
  #partsOf(value: any, type: string): unknown[] | undefined {
    if (type === "Set" || type === "Map" || type === "Headers") {
      // Fail before copying.
      if (value.size > MAX_VALUES) this.#count(value.size);
      return type === "Set" ? [...value] : [...value].flat();
    }
    if (type === "Date") return [+value];
    if (type === "RegExp") return [`${value}`, value.lastIndex];
    if (type === "bigint" || type === "URL" || type === "URLSearchParams") return [`${value}`];
    if (type === "ArrayBuffer" || type && ArrayBuffer.isView(value)) {
      if ((this.#bytes += value.byteLength) > MAX_BYTES) tooLarge("64 MiB of bytes");
      value = new Uint8Array(value.buffer ?? value, value.byteOffset, value.byteLength);
    } else if (type !== "string") return;
    const pieces = [];
    for (let i = 0; i < value.length; i += PIECE) {
      const piece = value.slice(i, i + PIECE);
      pieces.push(type === "string" ? piece : String.fromCharCode.apply(null, piece));
    }
    return pieces;
  }
}
