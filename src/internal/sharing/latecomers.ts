// With `shareAs`, a flight may get its result from another process's run.
//
// That result takes time to arrive, and a call that joins in between came after the run's end. So a
// call counts only once the back end has looked again and found no result yet. The others ask anew.

import type { Caller } from "../call/caller.ts";
import type { Serializer } from "../call/lock.ts";
import type { Acquire } from "../call/lock_request.ts";

export interface Latecomers {
  readonly acquire: Acquire;
  /** The callers that joined since the last look. */
  readonly callers: Set<Caller>;
  add(caller: Caller): void;
}

export function trackLatecomers(shareAs: Serializer): Latecomers {
  const callers = new Set<Caller>();
  let listener: (() => void) | undefined;

  function onJoin(given: () => void): void {
    listener = given;
  }

  function beginLook(): () => void {
    const seen = [...callers];
    return () => seen.forEach((caller) => callers.delete(caller));
  }

  return {
    callers,
    acquire: (lock, request) => lock.acquireOrJoin!({ ...request, shareAs, onJoin, beginLook }),
    add(caller) {
      callers.add(caller);
      listener?.();
    },
  };
}
