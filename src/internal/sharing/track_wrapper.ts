import type { Work } from "../call/work.ts";
import { type Entry, KeyTable } from "../matching/key_table.ts";
import { IdleWaiters } from "./idle.ts";
import { type SharingConfig, sharingWrapper } from "./sharing_wrapper.ts";
import type { Track } from "./track.ts";

/** A wrapper with one track for each busy key, and `idle()`. */
export function trackWrapper(
  config: SharingConfig,
  createTrack: (onIdle: () => void) => Track,
): Work {
  const table = new KeyTable<Track>();
  const idleWaiters = new IdleWaiters();
  let size = 0;

  function open(entry: Entry<Track>): Track {
    const track: Track = createTrack(() => {
      if (entry.value !== track) return;
      table.remove(entry);
      size--;
      if (size === 0) idleWaiters.notify();
    });
    entry.value = track;
    size++;
    return track;
  }

  const wrapper = sharingWrapper(config, (call, caller) => {
    const entry = table.find(call.key, true)!;
    if (!caller?.isAnswered) return (entry.value ?? open(entry)).enter(call, caller);
    if (!entry.value) table.remove(entry);
    return caller.promise();
  });
  return Object.assign(wrapper, {
    idle: () => size ? idleWaiters.wait(config, () => table.values()) : Promise.resolve(),
  });
}
