/** The `typeof` results that are allowed, the words for the error, and a test of its range. */
export type Rule = [type: string, expected: string, inRange?: (value: never) => boolean];
export type Rules = Record<string, Rule>;

export const FUNCTION: Rule = ["function", "a function"];
const OBJECT: Rule = ["object", "an object"];
export const DURATION: Rule = ["number", "a number, 0 or more", (ms: number) => ms >= 0];

/** Throws `TypeError` for a value of the wrong type and `RangeError` for one out of range. */
export function check(action: string, name: string, value: unknown, rule: Rule): void {
  const [type, expected, inRange] = rule;
  const typed = type.includes(typeof value) && value !== null;
  if (typed && (!inRange || inRange(value as never))) return;
  const shown = typeof value === "string"
    ? `"${value}"`
    : Object(value) === value
    ? typeof value
    : String(value);
  throw new (typed && type !== "object" ? RangeError : TypeError)(
    `Cannot ${action}: "${name}" must be ${expected}, got ${shown}`,
  );
}

/** A checked copy of the options that `rules` names, without those that are `undefined`. */
export function readOptions<T extends object>(
  action: string,
  options: T | undefined = {} as T,
  rules: Rules,
): T {
  check(action, "options", options, OBJECT);
  const copy: Record<string, unknown> = {};
  for (const name in rules) {
    const value = options[name as keyof T];
    if (value !== undefined) check(action, name, copy[name] = value, rules[name]!);
  }
  return copy as T;
}
