// The queued form of each method of one object.
//
// A spy or patch reads a queued method from the view, and puts a function that calls it in its
// place. The replacement is queued like any method, so that call must not wait for a second turn.

import { invoke, type Work } from "./work.ts";

export interface Method {
  /** What to call on the target. */
  readonly fn: Work;
  /** Swaps a result that is the target for the view. */
  conceal(result: unknown): unknown;
  /** Runs the call now, if it comes from this method's replacement. */
  callThrough(receiver: unknown, args: unknown[]): Promise<unknown> | undefined;
}

export class QueuedMethods {
  readonly #target: object;
  readonly #wrap: (method: Method) => Work;
  readonly #conceal: Method["conceal"];
  readonly #queuedForms = new WeakMap<Work, Work>();
  /** The way back, with the name that the method was first read by. */
  readonly #origins = new WeakMap<Work, { name: PropertyKey; fn: Work }>();
  /** The functions that were assigned through the view. */
  readonly #replacements = new WeakSet<Work>();
  /** The name of the replacement that is on the stack. */
  #calling: PropertyKey | undefined;

  constructor(target: object, wrap: (method: Method) => Work, conceal: Method["conceal"]) {
    this.#target = target;
    this.#wrap = wrap;
    this.#conceal = conceal;
  }

  get(name: PropertyKey, fn: Work): Work {
    return this.#queuedForms.get(fn) ?? this.#create(name, fn);
  }

  /** What the target gets when `value` is assigned through the view. */
  toStore(name: PropertyKey, value: unknown): unknown {
    if (typeof value !== "function") return value;
    const origin = this.#origins.get(value as Work);
    // A spy is being undone.
    if (origin?.name === name) return origin.fn;
    this.#replacements.add(value as Work);
    return value;
  }

  #create(name: PropertyKey, fn: Work): Work {
    const isReplacement = this.#replacements.has(fn);
    const queued = this.#wrap({
      fn: isReplacement ? this.#tracked(name, fn) : fn,
      conceal: this.#conceal,
      callThrough: (receiver, args) =>
        this.#isCalledThrough(name, fn, receiver) ? invoke(fn, this.#target, args) : undefined,
    });
    // Test runners read a spy back from the object, and expect its members.
    if (isReplacement) Object.setPrototypeOf(queued, fn);
    this.#queuedForms.set(fn, queued);
    this.#origins.set(queued, { name, fn });
    return queued;
  }

  #tracked(name: PropertyKey, replacement: Work): Work {
    return new Proxy(replacement, {
      apply: (_, receiver, args) => {
        const before = this.#calling;
        this.#calling = name;
        try {
          return Reflect.apply(replacement, receiver, args);
        } finally {
          this.#calling = before;
        }
      },
    });
  }

  /** A replacement is known by being on the stack, or by passing on its `this`: the real target. */
  #isCalledThrough(name: PropertyKey, fn: Work, receiver: unknown): boolean {
    if (receiver !== this.#target && this.#calling !== name) return false;
    const current = Reflect.get(this.#target, name);
    return current !== fn && this.#replacements.has(current);
  }
}
