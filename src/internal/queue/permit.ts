import type { Permit } from "../../lane.ts";
import type { CallConfig } from "./lane_config.ts";
import type { Scheduler } from "./scheduler.ts";
import { Turn } from "./turn.ts";
import { attend, createAborter } from "../host/workers.ts";

function permitFor(turn: Turn): Permit {
  const release = (): void => turn.finish(true);
  turn.busy = true;
  // Only a lock can fire the signal, so without one it is made on demand.
  if (turn.scheduler.config.lock) turn.aborter = createAborter();
  return {
    release,
    // Where the runtime lacks the symbol, compilers of `using` look for the registered one.
    [Symbol.dispose ?? Symbol.for("Symbol.dispose")]: release,
    get signal() {
      return (turn.aborter ??= createAborter()).signal;
    },
  } as Permit;
}

export function acquire(scheduler: Scheduler, options: CallConfig): Promise<Permit> {
  const turn = new Turn(scheduler, options);
  return turn.request(() => turn.caller.resolve(permitFor(turn))) as Promise<Permit>;
}

export function tryAcquire(scheduler: Scheduler): Permit | undefined {
  const { config } = scheduler;
  if (config.lock) {
    throw new TypeError('Cannot try to acquire: a "lock" cannot answer at once; use acquire()');
  }
  let permit: Permit | undefined;
  if (scheduler.hasFreeSlot) {
    const turn = new Turn(scheduler, {});
    turn.seize(() => permit = permitFor(turn));
  } else {
    // Nobody else may come to find that the holder's request has ended.
    attend(config, (status) => scheduler.patrol(status))?.resolve();
  }
  return permit;
}
