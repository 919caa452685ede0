// What a map pulls its items from. The iterator of a stream does not close until a pending read has
// come back, which may be never, so streams are closed directly.

export type Items<T> = Iterable<T> | AsyncIterable<T>;

export interface Source {
  readonly isAsync: boolean;
  /** An `IteratorResult`, or a promise of one. */
  next(): unknown;
  /** `isReading` tells that a result of `next` is pending, or that none was ever asked for. */
  close(isReading: boolean): unknown;
}

interface Streamlike extends Partial<Iterable<unknown> & AsyncIterable<unknown>> {
  getReader?: ReadableStream["getReader"];
  pipe?: unknown;
  destroy?(): void;
}

export function openSource(items: Items<unknown>): Source | undefined {
  const given: Streamlike = Object(items);
  if (given.getReader) {
    const reader = given.getReader();
    return { isAsync: true, next: () => reader.read(), close: () => reader.cancel() };
  }
  const open: (() => Iterator<unknown> | AsyncIterator<unknown>) | undefined =
    given[Symbol.asyncIterator] ?? given[Symbol.iterator];
  if (!open) return undefined;
  const iterator = open.call(items);
  return {
    isAsync: Symbol.asyncIterator in given,
    next: () => iterator.next(),
    close: (isReading) => isReading && given.pipe ? given.destroy!() : iterator.return?.(),
  };
}
