import type { Work } from "./work.ts";
import { check } from "./options.ts";

/** The language calls these itself, and expects no promise back. */
function isProtocol(name: string | symbol): boolean {
  return typeof name === "symbol" || name === "then" || name === "toJSON" ||
    name in Object.prototype;
}

/**
 * A view of `target` in which `queue` replaces each method, once. Everything runs on the real
 * target, and `conceal` swaps a result that is the target for the view. `extras` are properties
 * that show where the target has none of that name.
 */
export function methodProxy(
  target: object,
  ignore: readonly PropertyKey[] | undefined,
  queue: (method: Work, conceal: (result: unknown) => unknown) => Work,
  extras?: Record<PropertyKey, unknown>,
): object {
  check("wrap object", "target", target, ["object function", "an object"]);
  const ignored = new Set(ignore?.map((name) => typeof name === "number" ? `${name}` : name));
  const queued = new WeakMap<Work, Work>();
  const direct = new WeakMap<Work, Work>();
  const conceal = (result: unknown): unknown => result === target ? proxy : result;
  const bind = (method: Work): Work =>
    new Proxy(method, { apply: (_, __, args) => conceal(Reflect.apply(method, target, args)) });

  // A proxy must report a frozen object's own methods unchanged, so it stands on an empty one.
  const proxy: object = new Proxy({}, {
    get(_, name) {
      if (extras && !(name in target) && Object.hasOwn(extras, name)) return extras[name];
      const value = Reflect.get(target, name);
      if (typeof value !== "function" || name === "constructor") return value;
      const cache = isProtocol(name) || ignored.has(name) ? direct : queued;
      if (!cache.has(value)) {
        cache.set(value, cache === direct ? bind(value) : queue(value, conceal));
      }
      return cache.get(value);
    },
    getOwnPropertyDescriptor(_, name) {
      const descriptor = Reflect.getOwnPropertyDescriptor(target, name);
      return descriptor && { ...descriptor, configurable: true };
    },
    set: (_, name, value) => Reflect.set(target, name, value),
    has: (_, name) => name in target,
    ownKeys: () => Reflect.ownKeys(target),
    defineProperty: (_, name, descriptor) => Reflect.defineProperty(target, name, descriptor),
    deleteProperty: (_, name) => Reflect.deleteProperty(target, name),
    getPrototypeOf: () => Reflect.getPrototypeOf(target),
    preventExtensions: () => false,
  });
  return proxy;
}
