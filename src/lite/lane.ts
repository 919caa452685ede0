// A lane is a count of running calls and a line of waiting ones. A call that finds a free slot
// starts at once. Any other joins the line, and each call that ends gives its slot to the first there.

import { relay, releaseBeforeCaller } from "../internal/call/hand_over.ts";
import { type Deferred, deferred, invoke, type Settle } from "../internal/host/deferred.ts";
import { expectFunction, refuseOptions } from "./subset.ts";

/** Options for a {@linkcode Lane}. */
export interface LaneOptions {
  /**
   * How many tasks may run at once.
   *
   * @default {1}
   */
  concurrency?: number | undefined;
}

/** A call in the line. */
interface Waiter {
  /** Starts its task a microtask later, in its caller's async context. */
  wake(): void;
  next: Waiter | undefined;
}

/**
 * A fair queue and mutex.
 *
 * @example
 * ```ts
 * import { Lane } from "@onelane/onelane/lite";
 * import { assertEquals } from "@std/assert";
 *
 * const lane = new Lane({ concurrency: 2 });
 * const results = [1, 2, 3].map((n) => lane.run(() => n * 10));
 *
 * assertEquals([lane.running, lane.waiting], [2, 1]);
 * assertEquals(await Promise.all(results), [10, 20, 30]);
 * ```
 */
export class Lane {
  readonly #concurrency: number;
  #running = 0;
  #waiting = 0;
  /** Calls that have a slot and have not started yet. A new call must not overtake them. */
  #waking = 0;
  #first: Waiter | undefined;
  #last: Waiter | undefined;
  #idle: Deferred<void> | undefined;

  /**
   * Creates an idle lane.
   *
   * @throws {RangeError} If `concurrency` is not a positive integer or `Infinity`.
   * @throws {TypeError} If there is any other option.
   */
  constructor(options: LaneOptions = {}) {
    refuseOptions(options, "concurrency");
    const { concurrency = 1 } = options;
    const isNumber = typeof concurrency === "number";
    if (!isNumber || concurrency < 1 || Math.floor(concurrency) !== concurrency) {
      const Failure = isNumber ? RangeError : TypeError;
      throw new Failure('"concurrency" must be a positive integer');
    }
    this.#concurrency = concurrency;
  }

  /** How many tasks may run at once. */
  get concurrency(): number {
    return this.#concurrency;
  }

  /** The number of calls that have a slot. */
  get running(): number {
    return this.#running;
  }

  /** The number of calls that wait for a slot. */
  get waiting(): number {
    return this.#waiting;
  }

  /**
   * Runs `task` when its turn comes, synchronously if nothing is in the way.
   *
   * @throws {TypeError} If `task` is not a function, or there is any option.
   */
  run<T>(task: () => T, options?: never): Promise<Awaited<T>> {
    expectFunction("task", task);
    refuseOptions(options);
    if (this.#running === this.#concurrency || this.#waking > 0) {
      return this.#wait(task) as Promise<Awaited<T>>;
    }
    this.#running++;
    return invoke(task).then(this.#ending.onValue, this.#ending.onError) as Promise<Awaited<T>>;
  }

  /** Resolves when nothing is running or waiting. */
  idle(): Promise<void> {
    if (this.#running === 0) return Promise.resolve();
    this.#idle ??= deferred();
    return this.#idle.promise;
  }

  readonly #release = (): void => {
    this.#running--;
    this.#admit();
    if (this.#running > 0) return;
    this.#idle?.resolve();
    this.#idle = undefined;
  };

  /** The end of a call that did not wait. */
  readonly #ending = relay(() => releaseBeforeCaller(this.#release));

  /** Puts a call at the back of the line. */
  #wait(task: () => unknown): Promise<unknown> {
    return new Promise((resolve, reject) => {
      // A promise's callback has the async context of its `then`, whoever settles the promise.
      // This is `captureContext` written out, which saves a backlog a tenth of its time.
      new Promise<void>((wake) => this.#enqueue(wake)).then(() => {
        this.#start(task, resolve, reject);
      });
      this.#admit();
    });
  }

  #enqueue(wake: () => void): void {
    const waiter = { wake, next: undefined };
    if (this.#last) this.#last.next = waiter;
    else this.#first = waiter;
    this.#last = waiter;
    this.#waiting++;
  }

  #start(task: () => unknown, resolve: Settle, reject: Settle): void {
    this.#waking--;
    invoke(task).then((value) => {
      // The slot of a lone task can go straight to the next, which wakes behind this caller.
      // That saves a microtask, and the main entry does the same.
      const hasHeir = this.#running === 1 && this.#first;
      if (!hasHeir) releaseBeforeCaller(this.#release);
      resolve(value);
      if (hasHeir) this.#release();
    }, (error) => {
      releaseBeforeCaller(this.#release);
      reject(error);
    });
  }

  /** Gives a free slot, if there is one, to the first in the line. */
  #admit(): void {
    const waiter = this.#first;
    if (!waiter || this.#running === this.#concurrency) return;
    this.#first = waiter.next;
    if (!this.#first) this.#last = undefined;
    // A dead waiter in V8's old space would keep all later ones through minor collections.
    waiter.next = undefined;
    this.#waiting--;
    this.#running++;
    this.#waking++;
    waiter.wake();
  }
}
