/**
 * A lock across the tabs and workers of one origin, on the Web Locks API.
 *
 * @module
 */

import { deferred } from "../internal/host/deferred.ts";
import { checkLockName, lockName } from "./lock_name.ts";
import type { Lock, LockHold } from "../internal/call/lock.ts";

interface LockManager {
  request(name: string, options: { signal: AbortSignal }, hold: () => unknown): Promise<unknown>;
}

/**
 * A lock on `navigator.locks`. It never steals; if other code steals it, the holder is told. Where
 * the API is missing, calls reject with `LockUnavailableError`.
 *
 * @example
 * ```ts
 * import { serial } from "@onelane/onelane";
 * import { webLock } from "@onelane/onelane/web-locks";
 * import { assertEquals } from "@std/assert";
 *
 * const sync = serial(() => "synced", { lock: webLock("sync") });
 * assertEquals(await sync(), "synced");
 * ```
 *
 * @param name Lanes with the same name, and the same key if they have one, exclude each other.
 * @returns A value for the `lock` option.
 */
export function webLock(name: string): Lock {
  checkLockName(name);
  // A plain name is used as it is, to exclude code that calls the API itself. "-" is reserved.
  const isPlain = !/^(-|onelane:)/.test(name);
  return {
    acquire({ key, signal, onLost }) {
      const locks = (globalThis.navigator as { locks?: LockManager } | undefined)?.locks;
      if (!locks) {
        return Promise.reject(new TypeError("Cannot request lock: navigator.locks is missing"));
      }
      const grant = deferred<LockHold>();
      const done = deferred<void>();
      let granted = false;
      const id = key === undefined && isPlain ? name : lockName(name, key);
      const freed: Promise<void> = locks.request(id, { signal }, () => {
        granted = true;
        grant.resolve({
          release() {
            done.resolve();
            return freed;
          },
        });
        return done.promise;
      }).then(() => {}, (error) => granted ? onLost(error) : grant.reject(error));
      return grant.promise;
    },
  };
}
