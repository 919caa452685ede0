import type { Caller } from "../call/caller.ts";
import type { Audience } from "./audience.ts";
import type { Call } from "./sharing_wrapper.ts";
import { Track } from "./track.ts";

/** Lets each call abort the current run, and take over its callers. */
export class ReplacingTrack extends Track {
  /** The callers of the current round, unless they were answered. */
  protected get openAudience(): Audience | undefined {
    const audience = this.current?.audience;
    return audience?.isAnswered ? undefined : audience;
  }

  protected override groupOf(): undefined {
    return undefined;
  }

  protected override follow(call: Call, caller: Caller | undefined): Promise<unknown> {
    const stale = this.current;
    const promise = this.schedule(call, caller, "newest", this.openAudience);
    // Last, since a call from an abort listener must count as the newer one.
    stale?.abort(undefined);
    return promise;
  }
}
