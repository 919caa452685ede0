import { disposalSymbol } from "../host/disposal.ts";
import { check } from "./options.ts";
import { type Method, QueuedMethods } from "./queued_methods.ts";
import type { Work } from "./work.ts";

export interface MethodQueue {
  /** What the view shows in place of a method. It is asked once for each. */
  wrap(method: Method): Work;
  /** Runs `dispose` after all the calls made so far. */
  runLast(dispose: Work): Promise<unknown>;
}

/** The language calls these itself, and expects no promise back. */
function isProtocol(name: string | symbol): boolean {
  return typeof name === "symbol" || name === "then" || name === "toJSON" ||
    name in Object.prototype;
}

/**
 * A view of `target` whose methods go through `queue`. Everything runs on the real target. `extras`
 * are properties that show where the target has none of that name.
 */
export function methodProxy(
  target: object,
  ignore: readonly PropertyKey[] | undefined,
  queue: MethodQueue,
  extras?: Record<PropertyKey, unknown>,
): object {
  check("wrap object", "target", target, ["object function", "an object"]);
  const ignored = new Set(ignore?.map((name) => typeof name === "number" ? `${name}` : name));
  const conceal = (result: unknown): unknown => result === target ? view : result;
  const methods = new QueuedMethods(target, queue.wrap, conceal);
  const direct = memoize((fn) =>
    new Proxy(fn, { apply: (_, __, args) => conceal(Reflect.apply(fn, target, args)) })
  );
  const disposer = memoize((fn) => () => queue.runLast(() => fn.call(target)));

  function get(name: string | symbol): unknown {
    if (extras && !(name in target) && Object.hasOwn(extras, name)) return extras[name];
    const value = Reflect.get(target, name);
    if (name === disposalSymbol("asyncDispose") && !ignored.has(name)) {
      // `await using` would otherwise fall back on the method that cannot wait.
      const dispose = value ?? Reflect.get(target, disposalSymbol("dispose"));
      if (typeof dispose === "function") return disposer(dispose);
    }
    if (typeof value !== "function" || name === "constructor") return value;
    return isProtocol(name) || ignored.has(name) ? direct(value) : methods.get(name, value);
  }

  // A proxy must report a frozen object's own methods unchanged, so it stands on an empty one.
  const view: object = new Proxy({}, {
    get: (_, name) => get(name),
    getOwnPropertyDescriptor(_, name) {
      const descriptor = Reflect.getOwnPropertyDescriptor(target, name);
      return descriptor && { ...descriptor, configurable: true };
    },
    set: (_, name, value) => Reflect.set(target, name, methods.toStore(name, value)),
    defineProperty(_, name, descriptor) {
      if ("value" in descriptor) descriptor.value = methods.toStore(name, descriptor.value);
      return Reflect.defineProperty(target, name, descriptor);
    },
    has: (_, name) => name in target,
    ownKeys: () => Reflect.ownKeys(target),
    deleteProperty: (_, name) => Reflect.deleteProperty(target, name),
    getPrototypeOf: () => Reflect.getPrototypeOf(target),
    preventExtensions: () => false,
  });
  return view;
}

function memoize(create: (fn: Work) => Work): (fn: Work) => Work {
  const made = new WeakMap<Work, Work>();
  return (fn) => {
    if (!made.has(fn)) made.set(fn, create(fn));
    return made.get(fn)!;
  };
}
