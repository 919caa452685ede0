// What a map pulls its items from. The iterator of a stream does not close until a pending read has
// come back, which may be never, so streams are closed directly.

export type Items<T> = Iterable<T> | AsyncIterable<T>;

/** The result of an iterator, or of a stream's reader. */
interface Step {
  readonly done?: boolean | undefined;
  readonly value?: unknown;
}

export interface Source {
  next(): Step | Promise<Step>;
  /** `isReading` tells that a result of `next` is pending, or that none was ever asked for. */
  close(isExhausted: boolean, isReading: boolean): unknown;
}

interface Streamlike extends Partial<Iterable<unknown> & AsyncIterable<unknown>> {
  getReader?: ReadableStream["getReader"];
  pipe?: unknown;
  /** A server's request has one. Destroying that would also cut off its response. */
  method?: unknown;
  on?(event: "error", listener: () => void): { destroy(): void };
}

export function openSource(items: Items<unknown>): Source | undefined {
  const given: Streamlike = Object(items);
  if (given.getReader) {
    const reader = given.getReader();
    return {
      next: () => reader.read(),
      close: () => reader.cancel().finally(() => reader.releaseLock()),
    };
  }
  const open: (() => Iterator<unknown> | AsyncIterator<unknown>) | undefined =
    given[Symbol.asyncIterator] ?? given[Symbol.iterator];
  const iterator = open?.call(items);
  return iterator && {
    next: () => iterator.next(),
    close(isExhausted, isReading) {
      if (isExhausted) return undefined;
      if (!isReading || !given.pipe || given.method) return iterator.return?.();
      // A stream that was never read has nobody to hear that it could not be opened.
      return given.on!("error", () => {}).destroy();
    },
  };
}
