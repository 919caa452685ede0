// Warnings about uses that do not do what they seem to. They cannot be errors, since programs that
// contain them may well work.

import { warnOnce } from "../host/warn.ts";
import type { Rules } from "./options.ts";
import type { Work } from "./work.ts";

/** How many letters and pairs of letters of `given` are in `name`, for their length. */
function likeness(given: string, name: string): number {
  let found = 0;
  for (let i = 0; i < given.length; i++) {
    if (name.includes(given[i]!)) found++;
    if (name.includes(given.slice(i, i + 2))) found += 2;
  }
  return found / (given.length + name.length);
}

/** `owner` is the function or class that was given the `options`, which are known to be an object. */
export function warnOfUnknownOptions(
  owner: string,
  options: object | undefined,
  rules: Rules,
): void {
  for (const given of Object.keys(options ?? {})) {
    if (Object.hasOwn(rules, given)) continue;
    const score = (name: string): number => likeness(given.toLowerCase(), name.toLowerCase());
    const [nearest] = Object.keys(rules).sort((a, b) => score(b) - score(a));
    warnOnce(`${owner} ignores the option "${given}". The nearest that it has is "${nearest}".`);
  }
}

export function warnIfGenerator(owner: string, fn: Work): void {
  if (!/Generator/.test(Object.prototype.toString.call(fn))) return;
  warnOnce(
    `${owner} takes the generator function "${fn.name}" for ended before its body runs. ` +
      "Hold a permit from lane.acquire() inside it instead.",
  );
}

function isThenable(value: unknown): boolean {
  try {
    return typeof value === "object" && typeof (value as PromiseLike<unknown>)?.then === "function";
  } catch {
    return false;
  }
}

/** Calls the `key` option of the wrapper of `fn`. */
export function computeKey(
  owner: string,
  fn: Work,
  key: Work,
  receiver: unknown,
  args: unknown[],
): unknown {
  const result = key.apply(receiver, args as never[]);
  if (isThenable(result)) {
    warnOnce(
      `The "key" of ${owner}(${fn.name}) returned a promise, which matches no other call's. ` +
        "Compute the key synchronously.",
    );
  }
  return result;
}
