/**
 * A replacement for `sequentialise`.
 *
 * @module
 */

import { methodProxy } from "../internal/call/method_proxy.ts";
import { ARRAY, FUNCTION, readOptions } from "../internal/call/options.ts";
import {
  addEntrance,
  invoke,
  type Outer,
  takesSignal,
  toTask,
  type Work,
} from "../internal/call/work.ts";
import { deferred } from "../internal/host/deferred.ts";
import type { CallConfig } from "../internal/queue/lane_config.ts";
import { isPlainObject } from "../internal/matching/plain_value.ts";
import { Lane } from "../lane.ts";

/** What a call may end with. */
export interface QueueOptions {
  /**
   * Higher runs first among those waiting.
   *
   * @default {0}
   */
  priority?: number | undefined;
  /**
   * The total number of tries.
   *
   * @default {1}
   */
  attempts?: number | undefined;
}

/** The queue behind a sequentialised object. */
export interface PromiseQueue {
  /** Queues a function among the object's methods. */
  add<T>(fn: () => T, options?: QueueOptions): Promise<Awaited<T>>;
  /** The number of calls that are waiting. */
  readonly length: number;
  /** Starts all waiting calls at once, and resolves when they have settled. Later calls wait. */
  flush(): Promise<void>;
}

/** Options for {@linkcode sequentialise}. */
export interface SequentialiseOptions<Ignored extends PropertyKey = PropertyKey> {
  /**
   * The class of the promises that methods return.
   *
   * @default {Promise}
   */
  promise?:
    | (new (
      executor: (resolve: (value: unknown) => void, reject: (reason: unknown) => void) => void,
    ) => PromiseLike<unknown>)
    | undefined;
  /**
   * Methods that run at once and return their own value.
   *
   * @default {[]}
   */
  ignore?: readonly Ignored[] | undefined;
}

/** The object that {@linkcode sequentialise} returns. */
export type Sequentialised<T, Ignored extends PropertyKey = never> =
  & {
    // deno-lint-ignore ban-types
    [K in keyof T]: K extends Ignored | symbol | "then" | "toJSON" | keyof Object ? T[K]
      : T[K] extends (...args: infer Args) => infer Result
        ? (...args: Args | [...Args, QueueOptions]) => Promise<Awaited<Result>>
      : T[K];
  }
  & ("promiseQueue" extends keyof T ? unknown : { readonly promiseQueue: PromiseQueue });

function isQueueOptions(value: unknown): value is QueueOptions {
  if (!isPlainObject(value)) return false;
  const keys = Reflect.ownKeys(value);
  return keys.length > 0 && keys.every((key) => key === "priority" || key === "attempts");
}

type PromiseClass = NonNullable<SequentialiseOptions["promise"]>;

class Queue {
  readonly #lane = new Lane();
  readonly #Result: PromiseClass;
  /** For each call that has not started, a promise that resolves when it has settled. */
  readonly #unstarted = new Set<Promise<void>>();

  constructor(Result: PromiseClass) {
    this.#Result = Result;
  }

  get length(): number {
    return this.#lane.waiting;
  }

  add(fn: Work, options?: QueueOptions, mapResult?: CallConfig["mapResult"]): Promise<unknown> {
    const call: CallConfig = {
      priority: options?.priority,
      attempts: options?.attempts,
      mapResult,
    };
    // Following the caller's own promise would hide a failure that the caller ignores.
    const settled = deferred<void>();
    let attemptsLeft = call.attempts ?? 1;
    let isQueued = false;

    const attempt = (outer?: Outer): Promise<unknown> => {
      const start = (): Promise<unknown> => invoke(fn, undefined, [], outer);
      const result = isQueued ? this.#afterCallers(start) : start();
      attemptsLeft--;
      this.#unstarted.delete(settled.promise);
      result.then(() => settled.resolve(), () => attemptsLeft > 0 || settled.resolve());
      return result;
    };
    const task = (): Promise<unknown> => attempt();
    addEntrance(task, takesSignal(fn), attempt);

    const outcome = this.#lane.run(task, call);
    isQueued = attemptsLeft === (call.attempts ?? 1);
    if (isQueued) this.#unstarted.add(settled.promise);
    return this.#convert(outcome);
  }

  flush(): Promise<unknown> {
    // The slots given out here are kept, and later calls need all of them back.
    this.#lane.concurrency = Infinity;
    this.#lane.concurrency = 1;
    return this.#convert(Promise.all(this.#unstarted).then(() => {}));
  }

  #convert(outcome: Promise<unknown>): Promise<unknown> {
    if (this.#Result === Promise) return outcome;
    const result = new this.#Result((resolve, reject) => void outcome.then(resolve, reject));
    return result as Promise<unknown>;
  }

  /** Another promise class tells its callers on its own schedule, so `start` waits behind them. */
  #afterCallers(start: () => Promise<unknown>): Promise<unknown> {
    if (this.#Result === Promise) return start();
    return Promise.resolve(this.#convert(Promise.resolve())).then(start);
  }
}

/**
 * A view of an object whose methods return promises and run one at a time. A call may end with
 * `{ priority, attempts }`, beyond the method's declared parameters.
 *
 * @example
 * ```ts
 * import { sequentialise } from "@onelane/onelane/compat/sequentialise";
 * import { assertEquals } from "@std/assert";
 *
 * const lines: string[] = [];
 * const log = sequentialise({ write: (line: string) => lines.push(line) });
 *
 * await Promise.all([log.write("a"), log.write("b"), log.write("c", { priority: 1 })]);
 * assertEquals(lines, ["a", "c", "b"]);
 * ```
 *
 * @param target The object whose methods are unsafe to overlap.
 * @param options The promise class, and the methods to leave alone.
 * @returns A proxy of `target`.
 */
export function sequentialise<T extends object, const Ignored extends keyof T = never>(
  target: T,
  options?: SequentialiseOptions<Ignored>,
): Sequentialised<T, Ignored> {
  const { promise = Promise, ignore } = readOptions("wrap object", options, {
    promise: FUNCTION,
    ignore: ARRAY,
  });
  const queue = new Queue(promise);
  const promiseQueue = {
    add: (fn: Work, own?: QueueOptions) => queue.add(fn, own),
    get length() {
      return queue.length;
    },
    flush: () => queue.flush(),
  };
  return methodProxy(target, ignore, (method, conceal) => (...args: unknown[]) => {
    const hasOptions = args.length > method.length && isQueueOptions(args.at(-1));
    const own = hasOptions ? args.pop() as QueueOptions : undefined;
    return queue.add(toTask(method, target, args), own, conceal);
  }, { promiseQueue }) as Sequentialised<T, Ignored>;
}

export default sequentialise;

// What `require()` returns. The properties serve imports that a compiler turned into `require()`.
Object.assign(sequentialise, { sequentialise, default: sequentialise });
export { sequentialise as "module.exports" };
