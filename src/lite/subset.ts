// What keeps `onelane/lite` a strict subset: whatever it cannot do is an error, never ignored.

import type { Work } from "../internal/call/work.ts";
import { imitate } from "../internal/call/wrap.ts";

export function refuse(feature: string): never {
  throw new TypeError(`Cannot use ${feature} in "onelane/lite": import from "onelane"`);
}

/** Throws if `options` has any but the one that is `allowed`. */
export function refuseOptions(options: object | undefined, allowed?: string): void {
  for (const name in options) if (name !== allowed) refuse(`"${name}"`);
}

/** Makes `wrapper` look like `fn`. It takes no options for its calls. */
export function wrap<W extends Work>(fn: Work, wrapper: W): W {
  if (typeof fn !== "function") throw new TypeError('"fn" must be a function');
  return Object.assign(imitate(wrapper, fn), { with: () => refuse(".with()") });
}
