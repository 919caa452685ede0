import { check, DURATION } from "../call/options.ts";
import type { Run } from "../call/run.ts";
import type { Trace } from "../call/trace.ts";
import type { Work } from "../call/work.ts";
import type { CallOptions } from "./lane_options.ts";

/** Retries without a delay follow each other as microtasks, which starve timers and I/O. */
const ATTEMPTS_BETWEEN_TIMERS = 32;

function delayAfter(attempt: number, error: unknown, { retryDelay = 0 }: CallOptions): number {
  const ms = typeof retryDelay === "function" ? retryDelay(attempt, error) : retryDelay;
  check("retry call", "retryDelay", ms, DURATION);
  return ms;
}

/** Makes `task` the work of `run`. All attempts share its slot, its signal and its `runTimeout`. */
export function runWithRetries(
  run: Run,
  task: Work,
  options: CallOptions,
  trace: Trace | undefined,
): void {
  const { attempts = 1 } = options;
  let attempt = 0;

  function makeAttempt(): void {
    attempt++;
    run.call(task, undefined, [], attempt < attempts).then(
      (value) => run.finish(true, value),
      retryOrFinish,
    );
  }

  function retryOrFinish(error: unknown): void {
    if (run.isAborted || attempt >= attempts) return run.finish(false, error);
    let ms: number;
    try {
      ms = delayAfter(attempt, error, options);
    } catch (delayError) {
      return run.finish(false, delayError);
    }
    // `retryDelay` may have aborted the call.
    if (run.isAborted) return run.finish(false, error);
    trace?.retry(attempt, error);
    if (ms > 0 || attempt % ATTEMPTS_BETWEEN_TIMERS === 0) run.rest(ms, makeAttempt);
    else makeAttempt();
  }

  run.startWorking(options.runTimeout);
  makeAttempt();
}
