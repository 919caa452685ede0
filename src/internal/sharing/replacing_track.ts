import type { Caller } from "../call/caller.ts";
import type { Call } from "./sharing_wrapper.ts";
import { Track } from "./track.ts";

/** Lets each call abort the current run, and take over its callers. */
export class ReplacingTrack extends Track {
  protected override groupOf(): undefined {
    return undefined;
  }

  protected override follow(call: Call, caller: Caller | undefined): Promise<unknown> {
    const stale = this.current;
    const audience = stale?.audience.isAnswered ? undefined : stale?.audience;
    const promise = this.schedule(call, caller, "newest", audience);
    // Last, since a call from an abort listener must count as the newer one.
    stale?.abort(undefined);
    return promise;
  }
}
