// What an object is, as far as matching is concerned. Nothing here throws: an object that cannot
// be examined, such as a revoked Proxy, is of no known kind and so matches by identity.

/**
 * `"Object"` for a plain object, `"Array"` for an array, and otherwise the name of the global class
 * that `object` is a direct instance of. Instances of other classes, subclasses too, have no kind.
 */
export function kindOf(object: object): string | undefined {
  try {
    const name = classNameOf(Object.getPrototypeOf(object));
    if (name === "Object") return isExotic(object) ? undefined : name;
    if (name === "Array") return Array.isArray(object) ? name : undefined;
    return name;
  } catch {
    return undefined;
  }
}

/** Whether `value` is an object that consists of its properties and nothing else. */
export function isPlainObject(value: unknown): value is Record<PropertyKey, unknown> {
  return typeof value === "object" && value !== null && kindOf(value) === "Object";
}

/** The name of the global class whose prototype this is, in this realm or another. */
function classNameOf(prototype: object | null): string | undefined {
  if (prototype === Object.prototype || prototype === null) return "Object";
  if (prototype === Array.prototype) return "Array";
  const own = prototype.constructor;
  if (own?.prototype !== prototype) return undefined;
  const global = (globalThis as Record<string, unknown>)[own.name];
  if (typeof global !== "function") return undefined;
  // Another realm's class is a different function with the same source text.
  const isSameClass = global.prototype === prototype || sourceOf(global) === sourceOf(own);
  return isSameClass ? own.name : undefined;
}

/** Not `${fn}`, which a static `toString` would answer. */
function sourceOf(fn: object): string {
  return Function.prototype.toString.call(fn);
}

/** `Math`, a module namespace and `arguments` have a plain object's prototype, but not its tag. */
function isExotic(object: object): boolean {
  try {
    return object === globalThis || Object.prototype.toString.call(object) !== "[object Object]";
  } catch {
    // A Proxy that throws on reading a missing property has no tag.
    return false;
  }
}
