type Inspect = (value: unknown, options: unknown) => string;

/**
 * The result of a `nodejs.util.inspect.custom` method, which Node, Deno and Bun all call for
 * `console.log`. `context` is that method's arguments.
 */
export function showState(className: string, state: object, context: unknown[]): string {
  const [depth, options, inspect] = context as [number, object, Inspect];
  return `${className} ${inspect(state, { ...options, depth })}`;
}
