import type { Work } from "../call/work.ts";
import { warnOnce } from "../host/warn.ts";
import { jsonValueOf } from "../matching/json_value.ts";
import { BusyTable } from "./busy_table.ts";
import { type SharingConfig, sharingWrapper } from "./sharing_wrapper.ts";
import type { Track } from "./track.ts";

/** Its text may hide the real value, so merging by it could lose a call. */
function warnOfIdentity({ owner, fn }: SharingConfig, instance: object): undefined {
  if (jsonValueOf(instance) === undefined) return;
  warnOnce(
    `The "key" of ${owner}(${fn.name}) returned a class instance, which matches by identity, ` +
      "so runs for equal ones can overlap. Return its toJSON() or another plain value.",
  );
}

/** A wrapper with one track for each busy key, and `idle()`. */
export function trackWrapper(
  config: SharingConfig,
  createTrack: (onIdle: () => void) => Track,
): Work {
  const tracks = new BusyTable(createTrack, (instance) => warnOfIdentity(config, instance));
  const wrapper = sharingWrapper(
    config,
    (call, caller) => tracks.open(call.key).enter(call, caller),
  );
  return Object.assign(wrapper, { idle: () => tracks.idle(config) });
}
