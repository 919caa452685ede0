import type { Run } from "../call/run.ts";
import type { Trace } from "../call/trace.ts";
import type { Work } from "../call/work.ts";
import { isPrimitive } from "../host/primitive.ts";
import { warnOnce } from "../host/warn.ts";
import type { CallOptions } from "./lane_options.ts";

/** Retries without a delay follow each other as microtasks, which starve timers and I/O. */
const ATTEMPTS_BETWEEN_TIMERS = 32;

/** The time until the next attempt, or `undefined` if there is to be none. Runs user code. */
function delayAfter(attempt: number, error: unknown, options: CallOptions): number | undefined {
  const { retryIf, retryDelay = 0 } = options;
  if (retryIf && !retryIf(error, attempt)) return undefined;
  const ms = typeof retryDelay === "function" ? retryDelay(attempt, error) : retryDelay;
  if (typeof ms === "number" && ms >= 0 && ms < Infinity) return ms;
  warnOnce('"retryDelay" gave no usable time, which ends the retries. Use "retryIf".', retryDelay);
  return undefined;
}

/** What an option threw, if it has a cause or takes the task's `error` as one. Otherwise `error`. */
function withCause(thrown: unknown, error: unknown): unknown {
  if (isPrimitive(thrown) || thrown === error) return error;
  const hasCause = "cause" in (thrown as object) || Reflect.set(thrown as object, "cause", error);
  return hasCause ? thrown : error;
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
    let ms: number | undefined;
    try {
      ms = delayAfter(attempt, error, options);
    } catch (thrown) {
      return run.finish(false, withCause(thrown, error));
    }
    // The options may have aborted the call.
    if (run.isAborted || ms === undefined) return run.finish(false, error);
    trace?.retry(attempt, error);
    if (ms > 0 || attempt % ATTEMPTS_BETWEEN_TIMERS === 0) run.rest(ms, makeAttempt);
    else makeAttempt();
  }

  run.startWorking(options.runTimeout);
  makeAttempt();
}
