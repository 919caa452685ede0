import { type FollowUpConfig, withFollowUp } from "./internal/sharing/track.ts";
import { check, FUNCTION, readOptions } from "./internal/call/options.ts";
import { WORKER_RULES } from "./internal/host/workers.ts";
import type { Callable, EdgeOptions, Promised, WaitOptions } from "./types.ts";

/** Options for {@linkcode coalesce}. */
export interface CoalesceOptions<F extends Callable> extends EdgeOptions {
  /**
   * Coalesces the calls of each key on their own.
   *
   * @default {undefined}
   */
  key?: ((...args: Parameters<F>) => unknown) | undefined;
  /**
   * The follow-up's arguments: those of the `"latest"` call, a `"repeat"` of the current run's, or
   * a function that merges those of each further call into the pending ones.
   *
   * @default {"latest"}
   */
  followUp?:
    | "latest"
    | "repeat"
    | ((pending: Parameters<F>, next: Parameters<F>) => Readonly<Parameters<F>>)
    | undefined;
}

/** The function that {@linkcode coalesce} returns. */
export type Coalesced<F extends Callable> = Promised<F> & {
  /** The same function, for a caller that may leave alone. */
  with(options: WaitOptions): Promised<F>;
  /** Resolves when nothing is running or waiting. */
  idle(): Promise<void>;
};

/**
 * Folds all calls made during a run into one follow-up run. Each caller gets the outcome of a run
 * that began at or after its call.
 *
 * @example
 * ```ts
 * import { coalesce } from "@onelane/onelane";
 * import { assertEquals } from "@std/assert";
 *
 * const written: string[] = [];
 * const save = coalesce((text: string) => void written.push(text));
 *
 * await Promise.all([save("h"), save("he"), save("hey")]);
 * assertEquals(written, ["h", "hey"]);
 * ```
 *
 * @param fn The function to run.
 * @param options How to group calls and choose the follow-up's arguments.
 * @returns The wrapped function.
 */
export function coalesce<F extends Callable>(fn: F, options?: CoalesceOptions<F>): Coalesced<F> {
  check("wrap function", "fn", fn, FUNCTION);
  const { followUp, ...rest } = readOptions("wrap function", options, {
    ...WORKER_RULES,
    key: FUNCTION,
    followUp: [
      "string function",
      '"latest", "repeat" or a function',
      (mode: unknown) => typeof mode === "function" || mode === "latest" || mode === "repeat",
    ],
  });
  const config: FollowUpConfig = rest;
  if (followUp === "repeat") config.fold = (_next, _waiting, running) => running;
  else if (typeof followUp === "function") {
    config.fold = (next, waiting) => {
      if (!waiting) return next;
      const args = followUp(waiting[1] as Parameters<F>, next[1] as Parameters<F>);
      check("make call", "followUp", args, [
        "object",
        "a function returning an array",
        Array.isArray,
      ]);
      return [next[0], args as unknown as unknown[]];
    };
  }
  return withFollowUp(fn, config) as Coalesced<F>;
}
