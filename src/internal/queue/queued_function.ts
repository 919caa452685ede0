import { check } from "../call/options.ts";
import type { Work } from "../call/work.ts";
import { wrap } from "../call/wrap.ts";
import { CALL_RULES, type CallConfig, LANE_RULES, readDefaults } from "./lane_config.ts";
import type { CallOptions, LaneOptions } from "./lane_options.ts";

/** What one user of a shared lane may set for itself: call options, but none of the lane's. */
export function readSharedDefaults(action: string, options: LaneOptions): CallOptions | undefined {
  for (const name in LANE_RULES) {
    check(action, name, options[name as keyof LaneOptions], ["undefined", 'set on the "lane"']);
  }
  return readDefaults(action, options);
}

/** A wrapper of `fn` whose calls go to `submit`, with their options laid over `defaults`. */
export function queuedFunction(
  fn: Work,
  defaults: CallConfig | undefined,
  submit: (receiver: unknown, args: unknown[], options?: CallConfig) => Promise<unknown>,
): Work {
  if (!defaults) return wrap(fn, CALL_RULES, submit);
  return wrap(
    fn,
    CALL_RULES,
    (receiver, args, own) => submit(receiver, args, own ? { ...defaults, ...own } : defaults),
  );
}
