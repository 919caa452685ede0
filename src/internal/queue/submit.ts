// The ways into a lane.

import { Caller, refuse } from "../call/caller.ts";
import { throwIfInside } from "../call/nesting.ts";
import type { Work } from "../call/work.ts";
import type { CallConfig } from "./lane_config.ts";
import type { Permit } from "./permit.ts";
import { runPlain } from "./plain_call.ts";
import type { Scheduler } from "./scheduler.ts";
import { Turn } from "./turn.ts";

function takeTurn(scheduler: Scheduler, options: CallConfig, task?: Work): Promise<unknown> {
  scheduler.pin();
  const caller = new Caller(options);
  try {
    if (scheduler.config.rejectNested) throwIfInside(scheduler);
    return caller.isAnswered
      ? caller.promise()
      : new Turn(scheduler, options, caller, task).enter();
  } catch (error) {
    return refuse(caller, error);
  } finally {
    scheduler.unpin();
  }
}

/** `options` is `undefined` for a call that can go without a `Turn`. */
export function runTask(scheduler: Scheduler, task: Work, options?: CallConfig): Promise<unknown> {
  return options ? takeTurn(scheduler, options, task) : runPlain(scheduler, task);
}

export function acquire(scheduler: Scheduler, options: CallConfig): Promise<Permit> {
  return takeTurn(scheduler, options) as Promise<Permit>;
}

export function tryAcquire(scheduler: Scheduler): Permit | undefined {
  if (scheduler.config.lock) {
    throw new TypeError('Cannot try to acquire: a "lock" cannot answer at once; use acquire()');
  }
  if (scheduler.hasFreeSlot) return new Turn(scheduler, {}, new Caller({})).seizePermit();
  scheduler.recoverSoon();
  return undefined;
}
