type Inspect = (value: unknown, options: unknown) => string;

/** The objects that are being shown. The runtime cannot see a cycle that passes through them. */
const showing = new Set<object>();

/**
 * The result of a `nodejs.util.inspect.custom` method, which Node, Deno and Bun all call for
 * `console.log`. `context` is that method's arguments.
 */
export function showState(
  owner: object,
  className: string,
  context: unknown[],
  readState: () => object,
): string {
  const [depth, options, inspect] = context as [number, object, Inspect];
  // Bun also asks a class's prototype.
  if (Object.hasOwn(owner, "constructor")) return className;
  if (showing.has(owner)) return "[Circular]";
  showing.add(owner);
  try {
    return `${className} ${inspect(readState(), { ...options, depth })}`;
  } finally {
    showing.delete(owner);
  }
}
