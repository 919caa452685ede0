import type { EdgeOptions } from "../../types.ts";
import { SharedRun } from "./audience.ts";
import { onWorkers, requestEndedError, type Status } from "../host/workers.ts";

/** Work that is in progress, or waiting to be. */
export interface Busy {
  /** Recovers from requests that have ended. Returns whether only silent ones are in the way. */
  patrol(status: Status): boolean;
}

/** The callers of `idle()`. */
export class IdleWaiters {
  #run: SharedRun | undefined;

  /** Resolves at the next `notify`. `busy` is what stands in the way of that. */
  wait(config: EdgeOptions, busy: Iterable<Busy>): Promise<void> {
    const run = this.#run ??= new SharedRun();
    if (!onWorkers) return run.share() as Promise<void>;
    return run.join(config, {}, (status, leave) => {
      for (const work of busy) if (work.patrol(status)) leave(requestEndedError());
    }) as Promise<void>;
  }

  notify(): void {
    this.#run?.settle(true);
    this.#run = undefined;
  }
}
