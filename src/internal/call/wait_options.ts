/** How one caller may stop waiting. */
export interface WaitOptions {
  /**
   * Rejects the call with `signal.reason` when it aborts.
   *
   * @default {undefined}
   */
  signal?: AbortSignal | null | undefined;
  /**
   * Milliseconds to wait before rejecting with `WaitTimeoutError`: in a lane for the task's start,
   * elsewhere for the outcome.
   *
   * @default {Infinity}
   */
  waitTimeout?: number | undefined;
}
