import { invoke, TAKES_SIGNAL, type Work } from "../call/work.ts";
import type { CallConfig } from "./lane_config.ts";
import { runInside } from "../call/nesting.ts";
import { check, DURATION } from "../call/options.ts";
import type { Scheduler } from "./scheduler.ts";
import { startTimer } from "../host/timer.ts";
import { Turn } from "./turn.ts";
import { createAborter } from "../host/workers.ts";

/** Runs `task` in its turn. All its attempts share one slot, one signal and one `runTimeout`. */
export function runTask(scheduler: Scheduler, task: Work, options?: CallConfig): Promise<unknown> {
  if (!options) return scheduler.run(task);
  const turn = new Turn(scheduler, options);
  return turn.request(() => {
    turn.aborter = task[TAKES_SIGNAL] && createAborter();
    turn.watch("runTimeout");
    attempt(turn, task, 1);
  });
}

function attempt(turn: Turn, task: Work, count: number): void {
  const { scheduler, options: { attempts = 1, retryDelay = 0 } } = turn;
  const call = (): Promise<unknown> => invoke(task, undefined, [], turn.aborter?.signal);
  turn.busy = true;
  const result = scheduler.config.rejectNested ? runInside(scheduler, call) : call();
  result.then((value) => turn.finish(true, value), (error) => {
    if (turn.left || count >= attempts) return turn.finish(false, error);
    let ms: number;
    try {
      ms = typeof retryDelay === "function" ? retryDelay(count, error) : retryDelay;
      check("retry call", "retryDelay", ms, DURATION);
    } catch (delayError) {
      return turn.finish(false, delayError);
    }
    // `retryDelay` may have aborted the call.
    if (turn.left) return turn.finish(false, error);
    if (!ms) return attempt(turn, task, count + 1);
    turn.busy = false;
    turn.cancelRetry = startTimer(ms, () => attempt(turn, task, count + 1));
  });
}
