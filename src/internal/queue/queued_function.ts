import type { CallOptions, LaneOptions } from "../../lane.ts";
import { invoke, TAKES_SIGNAL, type Work } from "../call/work.ts";
import { CALL_RULES, LANE_RULES, readDefaults } from "./lane_config.ts";
import { check } from "../call/options.ts";
import { wrap } from "../call/wrap.ts";

/** What one user of a shared lane may set for itself: call options, but none of the lane's. */
export function readSharedDefaults(action: string, options: LaneOptions): CallOptions | undefined {
  for (const name in LANE_RULES) {
    check(action, name, options[name as keyof LaneOptions], ["undefined", 'set on the "lane"']);
  }
  return readDefaults(action, options);
}

/** `fn` with its receiver and arguments fixed. It takes a signal if `fn` does. */
export function toTask(fn: Work, receiver: unknown, args: unknown[]): () => unknown {
  const task: Work = () => fn.apply(receiver, args as never[]);
  if (fn[TAKES_SIGNAL]) task[TAKES_SIGNAL] = (signal) => invoke(fn, receiver, args, signal);
  return task;
}

/** A wrapper of `fn` whose calls go to `submit`, with their options laid over `defaults`. */
export function queuedFunction(
  fn: Work,
  defaults: CallOptions | undefined,
  submit: (receiver: unknown, args: unknown[], options?: CallOptions) => Promise<unknown>,
): Work {
  return wrap(
    fn,
    CALL_RULES,
    defaults ? (receiver, args, own) => submit(receiver, args, { ...defaults, ...own }) : submit,
  );
}
