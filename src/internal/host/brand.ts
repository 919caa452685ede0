import { isPrimitive } from "./primitive.ts";

/** A class of ours. Its brand is the same in every copy of the library that a bundle may hold. */
interface Branded {
  readonly prototype: object;
  readonly onelaneBrand?: string;
}

/** `instanceof` that also accepts an instance of another copy of `Class`. */
export function isInstance(value: unknown, Class: object): boolean {
  const { prototype, onelaneBrand: brand } = Class as Branded;
  // A user's subclass inherits the brand, but has no twin in another copy.
  const hasTwins = Object.hasOwn(Class, "onelaneBrand");
  let link = value;
  while (!isPrimitive(link)) {
    link = Object.getPrototypeOf(link);
    if (link === prototype) return true;
    if (hasTwins && (link?.constructor as Branded | undefined)?.onelaneBrand === brand) return true;
  }
  return false;
}
