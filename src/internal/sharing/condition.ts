import { Caller } from "../call/caller.ts";
import type { EdgeOptions } from "../host/edge_options.ts";
import { host } from "../host/host.ts";
import { type StatusOf, vanishedError } from "../host/presence.ts";
import { Audience } from "./audience.ts";

/** Work that is in progress, or waiting to be. */
export interface Busy {
  /** Recovers from calls that are gone. Returns whether only silent ones are in the way. */
  recover(statusOf: StatusOf): boolean;
}

/** Where calls can vanish, keeps `caller` alive, and makes it leave if `isStalled` says so. */
export function guardWait(
  caller: Caller,
  options: EdgeOptions,
  isStalled: (statusOf: StatusOf) => boolean,
): void {
  caller.keepAlive(options, (statusOf) => {
    if (caller.hasEnded || !isStalled(statusOf)) return;
    const error = vanishedError();
    caller.leave(error);
    // An outer run would otherwise wait for an end that may never come.
    caller.end(false, error);
  });
}

/** Those who wait for some state, such as the callers of `idle()`. */
export class Condition {
  #audience: Audience | undefined;

  /**
   * Resolves at the next `notify`. `obstacles` lists what stands in the way of that. Only a waiter
   * that can leave needs a `caller`.
   */
  wait(options: EdgeOptions, obstacles: () => Busy[], caller?: Caller): Promise<void> {
    if (host.callsCanVanish) caller ??= new Caller({});
    this.#audience ??= new Audience();
    const promise = this.#audience.join(caller);
    if (host.callsCanVanish) {
      guardWait(caller!, options, (statusOf) => obstacles().some((each) => each.recover(statusOf)));
    }
    return promise as Promise<void>;
  }

  notify(): void {
    const audience = this.#audience;
    this.#audience = undefined;
    audience?.end(true, undefined);
  }
}
