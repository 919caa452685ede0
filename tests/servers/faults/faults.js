// The faults. Each resolves when it is over. All choices are in its `plan`, so a seed repeats them.
import { setTimeout as sleep } from "node:timers/promises";

export const planFault = (random, lease) => ({
  ms: random.between(0.2 * lease, 2 * lease),
  moment: random.pick(["holder", "waiter"]),
  direction: random.pick(["request", "reply"]),
  chunks: random.between(1, 12),
});

/** Calls `act` in place of passing on a later chunk, so that it strikes in mid-conversation. */
async function atChunk({ proxy }, { direction, chunks, ms }, act) {
  let seen = 0;
  proxy.intercept = (_chunk, way, link) => {
    if (way === direction && ++seen === chunks) return act(link);
  };
  await sleep(ms);
  proxy.intercept = undefined;
}

export const FAULTS = {
  async kill({ place }, { moment }) {
    await place.kill(moment);
    await place.spawn();
  },

  async freeze({ place }, { moment, ms }) {
    await place.freeze(moment);
    await sleep(ms);
    place.thaw();
  },

  restart: ({ restartServer }) => restartServer(),

  /** Loses a request, or the reply to one that took effect. */
  cut: ({ place }, plan) =>
    atChunk(place, plan, (link) => {
      link.cut();
      return false;
    }),

  /** One connection goes silent, and neither end is told. */
  async partition({ place, target }, plan) {
    let silent;
    await atChunk(place, plan, (link) => {
      silent = link;
      link.partition();
    });
    if (!target.outlivesPartitions || place.role === "first") silent?.cut();
  },

  /** One chunk, and all behind it, arrive late. */
  stall: ({ place }, plan) => atChunk(place, plan, () => plan.ms),

  async slow({ place }, { ms, chunks }) {
    place.proxy.intercept = () => 5 * chunks;
    await sleep(ms);
    place.proxy.intercept = undefined;
  },
};
