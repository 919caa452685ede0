// The ways in which a lane turns calls away.

import { cannot } from "../call/wording.ts";
import { LaneClearedError, LaneFullError } from "./errors.ts";
import type { LaneConfig } from "./lane_config.ts";
import type { Scheduler } from "./scheduler.ts";

export function laneFullError({ maxWaiting }: LaneConfig, name: string | undefined): Error {
  return new LaneFullError(`${cannot("queue", name)}: "maxWaiting" of ${maxWaiting} is reached`);
}

/** Empties all the lines first, since each refusal would let the next waiter move up. */
function refuseWaiting(lanes: readonly Scheduler[], reason: unknown): void {
  const waiters = lanes.flatMap((lane) => lane.withdrawAll());
  for (const waiter of waiters) waiter.refuse(reason);
}

/** Rejects the calls that wait for a slot or for the lock. */
export function clear(
  { name }: LaneConfig,
  lanes: readonly Scheduler[],
  reason: unknown = new LaneClearedError(`${cannot("start", name)}: the lane was cleared`),
): void {
  const holders = lanes.flatMap((lane) => lane.config.lock ? lane.holders() : []);
  refuseWaiting(lanes, reason);
  for (const holder of holders) holder.refuseIfUnstarted(reason);
}

/** Applies `afterFailure`. Must come before the failed call's slots are released. */
export function reportFailure(lanes: readonly Scheduler[], error: unknown): void {
  if (lanes[0]!.config.afterFailure === "rejectWaiting") refuseWaiting(lanes, error);
}
