import { createHash } from "node:crypto";

/** Random choices that depend only on the arguments. */
export function createRandom(...seed) {
  let draws = 0;
  const next = () =>
    createHash("sha256").update(`${seed}/${draws++}`).digest().readUInt32BE() / 2 ** 32;
  const between = (low, high) => Math.floor(low + next() * (high - low));
  return {
    between,
    chance: (share) => next() < share,
    pick: (items) => items[between(0, items.length)],
    shuffle: (items) =>
      items.map((item) => [next(), item]).sort(([a], [b]) => a - b).map(([, item]) => item),
  };
}
