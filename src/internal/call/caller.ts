// The one mechanism for "this caller stopped waiting": its signals and its timeout.

import { RunTimeoutError, WaitTimeoutError } from "../../errors.ts";
import type { WaitOptions } from "../../types.ts";
import { DURATION, type Rule, type Rules } from "./options.ts";
import { startTimer } from "../host/timer.ts";

export interface WatchOptions extends WaitOptions {
  runTimeout?: number | undefined;
  /**
   * The signal of a wrapper stacked around this one. It stops the work as `signal` does, but the
   * call settles only when the work has ended, so that the outer wrapper cannot overlap it.
   */
  outer?: AbortSignal | undefined;
}

/** Is told the reason to reject with, and the option that caused it unless that is `signal`. */
export type Leave = (reason: unknown, option?: keyof WatchOptions) => void;

export const SIGNAL: Rule = [
  "object",
  "an AbortSignal",
  (signal: AbortSignal) => "aborted" in signal,
];
export const WAIT_RULES: Rules = { signal: SIGNAL, waitTimeout: DURATION };

/** A signal gets one listener however many callers watch it: adding one scans all the others. */
const watchers = new WeakMap<AbortSignal, Set<() => void>>();

function notify(event: Event): void {
  for (const callback of watchers.get(event.target as AbortSignal)!) callback();
}

function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const callbacks = watchers.get(signal) ?? new Set();
  if (!callbacks.size) {
    watchers.set(signal, callbacks);
    signal.addEventListener("abort", notify);
  }
  callbacks.add(callback);
  return () => {
    if (!callbacks.delete(callback) || callbacks.size) return;
    watchers.delete(signal);
    signal.removeEventListener("abort", notify);
  };
}

/** Throws the reason if the caller has left before it is watched. */
export function throwIfLeft(options: WatchOptions | undefined): void {
  if (options?.signal?.aborted) throw options.signal.reason;
  if (options?.outer?.aborted) throw options.outer.reason;
}

/**
 * Calls `leave` at most once: when a signal aborts, or when the timeout named by `limit` passes.
 * Returns the function that stops watching, if there is anything to watch.
 */
export function watch(
  options: WatchOptions,
  limit: "waitTimeout" | "runTimeout",
  leave: Leave,
): (() => void) | undefined {
  const { signal, outer, [limit]: ms = Infinity } = options;
  if (!signal && !outer && ms === Infinity) return;
  const fire: Leave = (reason, option) => {
    stop();
    leave(reason, option);
  };
  const stopSignal = signal && onAbort(signal, () => fire(signal.reason));
  const stopOuter = outer && onAbort(outer, () => fire(outer.reason, "outer"));
  const stopTimer = startTimer(ms, () => {
    const Timeout = limit === "runTimeout" ? RunTimeoutError : WaitTimeoutError;
    fire(new Timeout(`Cannot finish call: "${limit}" of ${ms} ms has passed`), limit);
  });
  const stop = (): void => {
    stopSignal?.();
    stopOuter?.();
    stopTimer?.();
  };
  return stop;
}
