// How a `Turn` waits. It must resume in its own async context, so it waits on a promise that it
// made. The promise derived from that one is the caller's, which saves the memory of a second.

import type { Settle } from "../host/deferred.ts";

/** A thenable, so it is handed the functions that settle the caller's promise, a microtask later. */
export interface Continuation {
  then(resolve: Settle, reject: Settle): void;
}

export interface Sleeper {
  /** Is given the function to call, with the sleeper itself, when it should resume. */
  onSleep(wake: (sleeper: Sleeper) => void): void;
  /** Runs in the async context of `sleep`. A throw rejects the caller's promise. */
  resume(): Continuation;
}

const resume = (sleeper: Sleeper): Continuation => sleeper.resume();

/** Returns the caller's promise. */
export function sleep(sleeper: Sleeper): Promise<unknown> {
  return new Promise<Sleeper>((wake) => sleeper.onSleep(wake)).then(resume);
}
