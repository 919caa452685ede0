import type { Work } from "../call/work.ts";
import { BusyTable } from "./busy_table.ts";
import { type SharingConfig, sharingWrapper } from "./sharing_wrapper.ts";
import type { Track } from "./track.ts";

/** A wrapper with one track for each busy key, and `idle()`. */
export function trackWrapper(
  config: SharingConfig,
  createTrack: (onIdle: () => void) => Track,
): Work {
  const tracks = new BusyTable(createTrack);
  const wrapper = sharingWrapper(
    config,
    (call, caller) => tracks.open(call.key).enter(call, caller),
  );
  return Object.assign(wrapper, { idle: () => tracks.idle(config) });
}
