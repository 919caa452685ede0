import type { Work } from "../call/work.ts";
import { warnOnce } from "../host/warn.ts";
import { jsonValueOf } from "../matching/json_value.ts";
import { BusyTable } from "./busy_table.ts";
import { Condition } from "./condition.ts";
import { type SharingConfig, sharingWrapper } from "./sharing_wrapper.ts";
import type { Track } from "./track.ts";

/** Leaves `instance` to match by identity: its text may hide the real value, and lose a call. */
function keepIdentityAndWarn({ primitive, fn, key }: SharingConfig, instance: object): undefined {
  if (jsonValueOf(instance) === undefined) return;
  warnOnce(
    `The "key" of ${primitive}(${fn.name}) returned a class instance, which matches by identity, ` +
      "so runs for equal ones can overlap. Return its toJSON() or another plain value.",
    key,
  );
}

/** A wrapper with one track for each busy key, and `idle()`. */
export function trackWrapper(
  config: SharingConfig,
  createTrack: (onIdle: () => void) => Track,
): Work {
  const idle = new Condition();
  const tracks: BusyTable<Track> = new BusyTable(
    (remove) =>
      createTrack(() => {
        remove();
        if (tracks.size === 0) idle.notify();
      }),
    (instance) => keepIdentityAndWarn(config, instance),
  );
  const wrapper = sharingWrapper(
    config,
    (call, caller) => tracks.open(call.key).enter(call, caller),
  );
  async function untilIdle(): Promise<void> {
    // The `await` also lets the caller of a plain run, who is answered last, resume first.
    if (tracks.size > 0) await idle.wait(config, () => tracks.values());
  }
  return Object.assign(wrapper, { idle: untilIdle });
}
