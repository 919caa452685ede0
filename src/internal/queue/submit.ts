// The ways into a lane, or into several at once.

import { Caller, refuse } from "../call/caller.ts";
import { throwIfInside } from "../call/nesting.ts";
import type { Acquire } from "../call/remote_lock.ts";
import { startTrace, type Trace } from "../call/trace.ts";
import { callNameOf, taskNameOf, type Work } from "../call/work.ts";
import type { CallConfig } from "./lane_config.ts";
import type { Permit } from "./permit.ts";
import type { PlainRoute } from "./plain_call.ts";
import type { Scheduler } from "./scheduler.ts";
import { SKIPPED, Turn } from "./turn.ts";

/** The result of `tryRun`. */
export type TryResult<T> = { ran: true; value: T } | { ran: false };

/** Names the call in `options`, which must be its own copy, and begins its trace. */
function identify(
  lanes: readonly Scheduler[],
  options: CallConfig,
  task?: Work,
): Trace | undefined {
  options.name ??= callNameOf(task, lanes[0]!.config.name);
  if (!options.monitor) return undefined;
  const trace = startTrace(
    options,
    lanes.length === 1 ? lanes[0]!.key : undefined,
    taskNameOf(task),
  );
  trace!.enter(lanes);
  return trace;
}

/** Resolves with the outcome of `task`, or without one with a permit. */
export function takeTurn(
  lanes: readonly Scheduler[],
  options: CallConfig,
  task?: Work,
): Promise<unknown> {
  const { rejectNested } = lanes[0]!.config;
  for (const lane of lanes) lane.pin();
  const caller = new Caller(options);
  try {
    caller.traceWith(identify(lanes, options, task));
    if (caller.isAnswered) return caller.promise();
    if (rejectNested) lanes.forEach((lane) => throwIfInside(lane, options.name));
    return new Turn(lanes, options, caller, task).enter();
  } catch (error) {
    return refuse(caller, error);
  } finally {
    for (const lane of lanes) lane.unpin();
    caller.trace?.arrived();
  }
}

/** `options` is `undefined` for a call that can go without a `Turn`. */
export function runTask(route: PlainRoute, task: Work, options?: CallConfig): Promise<unknown> {
  return options ? takeTurn(route.lane.alone, options, task) : route.run(task);
}

function toTryResult(value: unknown): TryResult<unknown> {
  return value === SKIPPED ? { ran: false } : { ran: true, value };
}

const askOnce: Acquire = async (lock, request) =>
  await lock.tryAcquire!(request) ?? { value: SKIPPED };

export function tryRunTask(
  { lane }: PlainRoute,
  task: Work,
  options?: CallConfig,
): Promise<unknown> {
  const { lock } = lane.config;
  if (lock && !lock.tryAcquire) {
    return refuse(undefined, new TypeError('Cannot try to run: the "lock" has no tryAcquire()'));
  }
  const trying = { skipIfBusy: true, acquire: askOnce, mapResult: toTryResult };
  return takeTurn(lane.alone, { ...options, ...trying }, task);
}

export function tryAcquire(lane: Scheduler, options: CallConfig): Permit | undefined {
  if (lane.config.lock) {
    throw new TypeError('Cannot try to acquire: a "lock" cannot answer at once; use tryRun()');
  }
  const caller = new Caller({});
  caller.traceWith(identify(lane.alone, options));
  const permit = new Turn(lane.alone, options, caller).trySeizePermit();
  caller.trace?.arrived();
  return permit;
}
