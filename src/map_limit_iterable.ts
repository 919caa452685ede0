import { abortReason } from "./internal/call/signals.ts";
import { createMapping, demandLimit, type MapOptions } from "./internal/queue/mapping.ts";

/** Options for {@linkcode mapLimitIterable}. */
export type MapIterableOptions = MapOptions & {
  /**
   * How many items it may pull ahead of its consumer, running calls included.
   *
   * @default {twice the concurrency}
   */
  buffer?: number | undefined;
};

/**
 * Like `mapLimit`, but yields each result when those before it are there, and keeps none. It starts
 * at the first `next()`. Leaving a `for await` early stops it as a failure does.
 *
 * @example
 * ```ts
 * import { mapLimitIterable } from "@onelane/onelane";
 * import { assertEquals } from "@std/assert";
 *
 * const doubled: number[] = [];
 * const double = (n: number) => Promise.resolve(n * 2);
 * for await (const n of mapLimitIterable([1, 2, 3], double, { concurrency: 2 })) doubled.push(n);
 * assertEquals(doubled, [2, 4, 6]);
 * ```
 *
 * @param items An iterable, an async iterable or a stream. It is pulled only as calls can start.
 * @param fn Gets each item and its index. It may be a `withSignal` function.
 * @param options The limit, as `concurrency` or `lane`, the `buffer`, and a signal to stop by.
 * @returns The results, for one consumer.
 * @throws {TypeError | RangeError} If an argument or an option is wrong.
 */
export function mapLimitIterable<Item, Result>(
  items: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item, index: number) => Result,
  options: MapIterableOptions,
): AsyncIterableIterator<Awaited<Result>> {
  const { buffer, ...config } = options ?? {};
  const { signal } = config;
  if (buffer !== undefined) demandLimit("buffer", buffer);
  const results = new Map<number, unknown>();
  let taken = 0;
  let hasEnded = false;
  let wake: (() => void) | undefined;

  function onResult(index: number, result: unknown): void {
    results.set(index, result);
    wake?.();
    // Resolving a promise a second time is slow in Node.
    wake = undefined;
  }
  const wants = (index: number, concurrency: number): boolean =>
    index < taken + (buffer ?? 2 * concurrency);
  const mapping = createMapping(items, fn, config, onResult, wants);
  function onEnd(): void {
    hasEnded = true;
    wake?.();
  }
  const ended = mapping.ended.then(onEnd, onEnd);

  async function* consume(): AsyncGenerator<unknown> {
    mapping.pull();
    while (results.has(taken) || !hasEnded) {
      if (signal?.aborted) throw abortReason(signal);
      if (results.has(taken)) {
        const result = results.get(taken);
        results.delete(taken++);
        mapping.pull();
        yield result;
      } else {
        await new Promise<void>((resolve) => wake = resolve);
      }
    }
    await mapping.ended;
  }

  // A generator's own `return` would wait for a pending `next`, and do nothing before the first.
  const generator = consume();
  const iterator: AsyncIterableIterator<unknown> = {
    next: () => generator.next(),
    async return(value) {
      mapping.stop(true);
      await ended;
      return generator.return(value);
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator as AsyncIterableIterator<Awaited<Result>>;
}
