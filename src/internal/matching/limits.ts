// The limits on a key's size, which bound the time and the memory that matching it can take.

import { KeyLimitError } from "./errors.ts";

const MAX_DEPTH = 1000;
const MAX_VALUES = 1_000_000;
const MAX_BYTES = 2 ** 26;

function tooLarge(limit: string): never {
  throw new KeyLimitError(`Cannot match key: it is past ${limit}; use the "key" option`);
}

export function checkDepth(depth: number): void {
  if (depth > MAX_DEPTH) tooLarge("1,000 levels");
}

/** What one key has used so far. Each method throws `KeyLimitError` past its limit. */
export class Budget {
  #values = 0;
  #bytes = 0;

  reset(): void {
    this.#values = 0;
    this.#bytes = 0;
  }

  /** Checks that there is room for `count` more values, without using it. */
  expect(count: number): void {
    if (this.#values + count > MAX_VALUES) tooLarge("1,000,000 values");
  }

  /** Uses room for `count` values. */
  spend(count: number): void {
    this.expect(count);
    this.#values += count;
  }

  spendBytes(count: number): void {
    this.#bytes += count;
    if (this.#bytes > MAX_BYTES) tooLarge("64 MiB of bytes");
  }
}
