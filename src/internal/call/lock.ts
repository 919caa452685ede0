/** A key that means the same in every process. `1`, `"1"` and `1n` are three keys. */
export type LockKey = string | number | bigint;

/** What a lane passes to {@linkcode Lock.acquire}. */
export interface LockRequest {
  /** The key of a keyed lane; `undefined` for a plain one. */
  key: LockKey | undefined;
  /** Aborts if the caller leaves before the grant. A grant that comes anyway is released. */
  signal: AbortSignal;
  /** Call this when the lock is found to be lost, at any time until `release()` has settled. */
  onLost(cause?: unknown): void;
}

/** A granted lock. */
export interface LockHold {
  /** Gives the lock up. It is called once and awaited, so it must settle; a failure is ignored. */
  release(): void | Promise<void>;
}

/**
 * Mutual exclusion beyond this process, for the `lock` option.
 *
 * @example A lock that two lanes share
 * ```ts
 * import { KeyedLane, Lane, type Lock } from "@onelane/onelane";
 * import { assertEquals } from "@std/assert";
 *
 * const engine = new KeyedLane();
 * const lock: Lock = { acquire: ({ key, signal }) => engine.acquire(key, { signal }) };
 *
 * assertEquals(await new Lane({ lock }).run(() => engine.size), 1);
 * assertEquals(engine.size, 0);
 * ```
 */
export interface Lock {
  /** Waits for the lock for as long as it takes. Rejects if the back end cannot be reached. */
  acquire(request: LockRequest): Promise<LockHold>;
}
