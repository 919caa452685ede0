/** The value that an instance matches by, beside its class, or `undefined` for its identity. */
export type InstanceValue = (instance: object) => string | number | undefined;

/** What `toJSON()` gives, if that is a string or a number, as for ids, dates and decimals. */
export function jsonValueOf(instance: object): string | number | undefined {
  try {
    const value: unknown = (instance as { toJSON?(): unknown }).toJSON?.();
    return typeof value === "string" || typeof value === "number" ? value : undefined;
  } catch {
    return undefined;
  }
}
