/**
 * A lock across processes and servers, on Redis. Needs `redis-semaphore` and `ioredis`.
 *
 * @module
 */

import { Mutex } from "redis-semaphore";
import { acquireLease, type Claim, readLockOptions } from "./lease.ts";
import { checkLockName, lockName } from "./lock_name.ts";
import { check } from "../internal/call/options.ts";
import type { Lock } from "../internal/call/lock.ts";

/** The part of an ioredis client that the lock uses. */
export interface RedisClient {
  /** The `GET` command. */
  get(key: string): Promise<string | null>;
  /** The `SET` command. */
  set(...args: never[]): unknown;
  /** The `EVAL` command. */
  eval(...args: never[]): unknown;
  /** The `EVALSHA` command. */
  evalsha(...args: never[]): unknown;
}

/** Options for {@linkcode redisLock}. */
export interface RedisLockOptions {
  /**
   * Milliseconds for which the lock outlives a holder that has died or frozen. A live holder renews
   * it every third of this. It also bounds the wait for an answer from the server.
   *
   * @default {10000}
   */
  lease?: number | undefined;
  /**
   * The average milliseconds between tries while another process has the lock.
   *
   * @default {20}
   */
  pollInterval?: number | undefined;
}

function createClaim(client: RedisClient, key: string, lease: number): Claim {
  const identifier = crypto.randomUUID();
  // Only the library's single steps are used. Its own wait gives up after 10 s, and its own renewal
  // throws from a timer and does not notice a lease running out while the server is away.
  const mutex = (state?: { acquiredExternally: true }): Mutex =>
    new Mutex(client as never, key, {
      identifier,
      lockTimeout: lease,
      refreshInterval: 0,
      acquireTimeout: Infinity,
      acquireAttemptsLimit: 1,
      retryInterval: 0,
      ...state,
    });
  const held = (): Mutex => mutex({ acquiredExternally: true });
  return {
    take: () => mutex().tryAcquire(),
    renew: () => held().tryAcquire(),
    async release() {
      const [owner] = await Promise.all([client.get(`mutex:${key}`), held().release()]);
      return owner === identifier;
    },
    // Commands keep their order, so this also undoes a `SET` that is still on its way.
    discard: () => void held().release().catch(() => {}),
  };
}

/**
 * A lock on a Redis key, with a lease that is renewed while the task runs.
 *
 * @example
 * ```ts
 * import { serial } from "@onelane/onelane";
 * import { redisLock } from "@onelane/onelane/redis";
 * import { assertEquals } from "@std/assert";
 * import { Redis } from "ioredis";
 *
 * const redis = new Redis(Deno.env.get("REDIS_URL")!);
 * const charge = serial((id: string) => `charged ${id}`, {
 *   key: (id) => id,
 *   lock: redisLock(redis, "charge"),
 * });
 *
 * assertEquals(await charge("a1"), "charged a1");
 * await redis.quit();
 * ```
 *
 * @param client An ioredis client. It can be shared with other work that does not block it.
 * @param name Lanes with the same name, and the same key if they have one, exclude each other.
 * @param options The lease and the polling interval.
 * @returns A value for the `lock` option.
 */
export function redisLock(client: RedisClient, name: string, options?: RedisLockOptions): Lock {
  check("create lock", "client", client, [
    "object",
    "an ioredis client",
    (given: RedisClient) => typeof given.evalsha === "function",
  ]);
  checkLockName(name);
  const timing = readLockOptions("redisLock", options);
  return {
    acquire(request) {
      const key = lockName(name, request.key);
      return acquireLease(timing, request, () => createClaim(client, key, timing.lease));
    },
  };
}
