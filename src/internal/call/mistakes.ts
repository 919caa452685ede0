// Warnings about uses that do not do what they seem to. They cannot be errors, since programs that
// contain them may well work.

import { warnOnce } from "../host/warn.ts";
import type { Rules } from "./options.ts";
import type { Work } from "./work.ts";

/** A score that rises with the letters and letter pairs in common, and falls with the lengths. */
function likeness(given: string, name: string): number {
  let found = 0;
  for (let i = 0; i < given.length; i++) {
    if (name.includes(given[i]!)) found++;
    if (name.includes(given.slice(i, i + 2))) found += 2;
  }
  return found / (given.length + name.length);
}

/** `primitive` names what was given the `options`, which are known to be an object. */
export function warnOfUnknownOptions(
  primitive: string,
  options: object | undefined,
  rules: Rules,
): void {
  for (const given of Object.keys(options ?? {})) {
    if (Object.hasOwn(rules, given)) continue;
    const score = (name: string): number => likeness(given.toLowerCase(), name.toLowerCase());
    const [nearest] = Object.keys(rules).sort((a, b) => score(b) - score(a));
    warnOnce(
      `${primitive} ignores the option "${given}". The nearest that it has is "${nearest}".`,
    );
  }
}

export function warnIfGenerator(primitive: string, fn: Work): void {
  if (!/Generator/.test(Object.prototype.toString.call(fn))) return;
  warnOnce(
    `${primitive} was given the generator function "${fn.name}". Its call ends at once, before its ` +
      "body runs, so hold a permit from lane.acquire() inside it instead.",
    fn,
  );
}

function isThenable(value: unknown): boolean {
  try {
    return typeof value === "object" && typeof (value as PromiseLike<unknown>)?.then === "function";
  } catch {
    return false;
  }
}

/** `result` is what the `key` option returned, in the wrapper of `fn`. */
export function warnIfPromisedKey(primitive: string, fn: Work, key: Work, result: unknown): void {
  if (!isThenable(result)) return;
  warnOnce(
    `The "key" of ${primitive}(${fn.name}) returned a promise, which matches by identity and not by ` +
      "its value. Compute the key synchronously.",
    key,
  );
}
