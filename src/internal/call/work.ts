/** Where a function that can be aborted keeps its variant that takes the signal first. */
export const TAKES_SIGNAL: unique symbol = Symbol();

export interface Work {
  (...args: never[]): unknown;
  [TAKES_SIGNAL]?: Work;
}

/** Calls `fn` now and never throws. `signal` is given, after `args`, only to work that takes one. */
export function invoke(
  fn: Work,
  receiver?: unknown,
  args?: unknown[],
  signal?: AbortSignal,
): Promise<unknown> {
  try {
    return Promise.resolve(
      signal
        ? fn[TAKES_SIGNAL]!.apply(receiver, [signal, ...args!] as never[])
        : fn.apply(receiver, args as never[]),
    );
  } catch (error) {
    return Promise.reject(error);
  }
}
