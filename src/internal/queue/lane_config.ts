import type { CallOptions, LaneOptions } from "../../lane.ts";
import { TAKES_SIGNAL, type Work } from "../call/work.ts";
import { requireAsyncContext } from "../call/nesting.ts";
import { check, DURATION, FUNCTION, readOptions, type Rule, type Rules } from "../call/options.ts";
import { SIGNAL, WAIT_RULES, type WatchOptions } from "../call/caller.ts";
import { onWorkers, WORKER_RULES } from "../host/workers.ts";

/** A lane's checked options. */
export interface LaneConfig extends LaneOptions {
  concurrency: number;
  maxWaiting: number;
  defaults: CallOptions | undefined;
  /** Whether a call without options can go without a `Turn`. */
  plain: boolean;
}

/** A call's checked options, over its lane's defaults. */
export type CallConfig = CallOptions & WatchOptions;

const isCount = (value: number): boolean => value >= 0 && Math.floor(value) === value;
const POSITIVE: Rule = ["number", "a positive integer", (n: number) => n > 0 && isCount(n)];

export const CALL_RULES: Rules = {
  ...WAIT_RULES,
  outer: SIGNAL,
  priority: ["number", "a number", (n: number) => !isNaN(n)],
  runTimeout: DURATION,
  attempts: POSITIVE,
  retryDelay: ["number function", "a function or a number, 0 or more", isDelay],
};

function isDelay(delay: number): boolean {
  return typeof delay === "function" || delay >= 0;
}

/** The options that belong to a lane as a whole, and so cannot be set by one of its users. */
export const LANE_RULES: Rules = {
  ...WORKER_RULES,
  concurrency: POSITIVE,
  maxWaiting: ["number", "an integer, 0 or more", isCount],
  afterFailure: [
    "string",
    '"continue" or "rejectWaiting"',
    (mode: string) => mode === "continue" || mode === "rejectWaiting",
  ],
  rejectNested: ["boolean", "a boolean"],
  lock: ["object", "a Lock", (lock: { acquire: unknown }) => typeof lock.acquire === "function"],
};

/** The call options in `options`, as defaults for many calls; `undefined` if there are none. */
export function readDefaults(action: string, options?: CallOptions): CallOptions | undefined {
  const defaults = readOptions(action, options, CALL_RULES);
  check(action, "signal", defaults.signal, ["undefined", "given per call"]);
  return Object.keys(defaults).length ? defaults : undefined;
}

export function checkConcurrency(action: string, value: number, { lock }: LaneOptions): void {
  const rule: Rule = lock ? ["number", '1 with "lock"', (n: number) => n === 1] : POSITIVE;
  check(action, "concurrency", value, rule);
}

export function readLaneConfig(options: LaneOptions | undefined): LaneConfig {
  const action = "create lane";
  const defaults = readDefaults(action, options);
  const own = readOptions(action, options, LANE_RULES);
  const { concurrency = 1, maxWaiting = Infinity } = own;
  checkConcurrency(action, concurrency, own);
  if (own.rejectNested) requireAsyncContext();
  const plain = !(onWorkers || defaults || own.lock || own.rejectNested || own.waitUntil);
  return { concurrency, maxWaiting, defaults, plain, ...own };
}

export function readCallConfig({ defaults }: LaneConfig, options?: CallOptions): CallConfig {
  const own = readOptions("make call", options, CALL_RULES);
  return defaults ? { ...defaults, ...own } : own;
}

/** Checks a call of `run`. Returns `undefined` if it can go without a `Turn`. */
export function readRunConfig(
  lane: LaneConfig,
  task: Work,
  options: CallOptions | undefined,
): CallConfig | undefined {
  if (typeof task !== "function") check("make call", "task", task, FUNCTION);
  if (options === undefined && lane.plain && !task[TAKES_SIGNAL]) return;
  return readCallConfig(lane, options);
}
