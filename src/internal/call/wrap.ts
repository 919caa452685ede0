import type { CallerOptions } from "./caller.ts";
import { readOptions, type Rules } from "./options.ts";
import { addEntrance, takesSignal, type Work } from "./work.ts";

export type Dispatch = (receiver: unknown, args: unknown[], options?: CallerOptions) => unknown;

/** Makes `wrapper` look like `fn` to code that inspects functions. */
export function imitate<W extends Work>(wrapper: W, fn: Work): W {
  return Object.defineProperty(wrapper, "name", { value: fn.name });
}

/** A function like `fn` that hands its calls to `dispatch`. `rules` are those of its `.with`. */
export function wrap(fn: Work, rules: Rules, dispatch: Dispatch): Work {
  function createWrapper(options?: CallerOptions): Work {
    function wrapper(this: unknown, ...args: unknown[]): unknown {
      return dispatch(this, args, options);
    }
    addEntrance(
      wrapper,
      takesSignal(fn),
      (outer, receiver, args) => dispatch(receiver, args, { ...options, outer }),
    );
    return imitate(wrapper, fn);
  }
  return Object.assign(createWrapper(), {
    with: (options: CallerOptions) => createWrapper(readOptions("make call", options, rules)),
  });
}
