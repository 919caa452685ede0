import { TAKES_SIGNAL, type Work } from "./work.ts";
import { readOptions, type Rules } from "./options.ts";
import type { WatchOptions } from "./caller.ts";

export type Dispatch = (receiver: unknown, args: unknown[], options?: WatchOptions) => unknown;

/** A function named like `fn` that hands its calls to `dispatch`, with `.with(options)`. */
export function wrap(fn: Work, rules: Rules, dispatch: Dispatch): Work {
  const bind = (options?: WatchOptions): Work => {
    const wrapper: Work = function (this: unknown, ...args: unknown[]) {
      return dispatch(this, args, options);
    };
    if (fn[TAKES_SIGNAL]) {
      wrapper[TAKES_SIGNAL] = function (this: unknown, outer: AbortSignal, ...args: unknown[]) {
        return dispatch(this, args, { ...options, outer });
      };
    }
    return Object.defineProperty(wrapper, "name", { value: fn.name });
  };
  return Object.assign(bind(), {
    with: (options: WatchOptions) => bind(readOptions("make call", options, rules)),
  });
}
