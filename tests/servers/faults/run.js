// A fault run: worker processes use one real back end while faults strike. Then the faults end, and
// all calls must finish, leave nothing behind, and let their processes exit.
//
// A seed fixes the lease, the faults and each worker's choices, but not how processes interleave.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { findProblems, summarize } from "./check.js";
import { FAULTS, planFault } from "./faults.js";
import { createRecorder, now, readHistory } from "./history.js";
import { Place } from "./place.js";
import { createRandom } from "./random.js";
import { TARGETS } from "./targets.js";

/** The longest outlasts the second that a release is given. */
const LEASES = [500, 800, 1500];
/** What takes longer than this once the faults are over has hung. */
const PATIENCE = 20_000;

/** Deals the faults in shuffled rounds, so a short run has them all. A place has one at a time. */
async function injectFaults({ places, server, target, lease, seconds, random, record }) {
  const busyUntil = new Map();
  let restarted = Promise.resolve();
  function restartServer() {
    restarted = restarted.then(server.stop).then(server.start);
    return restarted;
  }
  const endsAt = now() + 1000 * seconds;
  let deck = [];
  while (now() < endsAt) {
    await sleep(random.between(0.3 * lease, 0.9 * lease));
    if (deck.length === 0) deck = random.shuffle(target.faults);
    const name = deck.pop();
    const place = random.pick(places);
    const plan = planFault(random, lease);
    const inject = () => {
      record("fault", { name, worker: place.worker, ...plan });
      return FAULTS[name]({ place, target, restartServer }, plan);
    };
    busyUntil.set(place, Promise.resolve(busyUntil.get(place)).then(inject));
  }
  await Promise.all(busyUntil.values());
}

/** What a killed process left may take a lease to expire, and no more than a few. */
async function awaitCleanServer(findLeftovers, lease) {
  const giveUpAt = now() + 3 * lease + 3000;
  for (;;) {
    const leftovers = await findLeftovers();
    if (leftovers.length === 0 || now() > giveUpAt) return leftovers;
    await sleep(50);
  }
}

async function windDown({ places, backEnd, target, lease, record }) {
  const forAll = (step, failure) =>
    Promise.all(places.map(async (place) => {
      const timeout = sleep(PATIENCE, "late", { ref: false });
      if (await Promise.race([step(place), timeout]) !== "late") return;
      record("problem", { rule: "hang", detail: `${place.worker} ${failure}` });
    }));
  await forAll((place) => place.drain(), "did not finish its calls");
  // The workers are still connected, so nothing is cleared away by their leaving.
  for (const leftover of await awaitCleanServer(() => target.findLeftovers(backEnd), lease)) {
    record("problem", { rule: "leftover", detail: JSON.stringify(leftover) });
  }
  await forAll((place) => place.close(), "did not exit");
}

/** Resolves with `{ problems, summary, path }`. The history stays at `path` if it has problems. */
export async function runFaults(name, { seconds, seed, roles }) {
  const target = TARGETS[name];
  const random = createRandom(seed, name);
  const lease = LEASES[seed % LEASES.length];
  const folder = mkdtempSync(join(tmpdir(), "onelane-faults-"));
  const path = join(folder, "history.jsonl");
  const record = createRecorder(path);

  await target.withBackEnd(async (backEnd) => {
    const { server } = backEnd;
    const places = await Promise.all(
      (roles ?? target.roles).map((role, index) => {
        const settings = { name: `${role}${index}`, role, target: name, lease, seed, path };
        return Place.open(backEnd, settings, record);
      }),
    );
    try {
      await injectFaults({ places, server, target, lease, seconds, random, record });
      await windDown({ places, backEnd, target, lease, record });
    } finally {
      await Promise.all(places.map((place) => place.remove()));
    }
  });

  const history = readHistory(path);
  const problems = findProblems(history, target);
  if (problems.length === 0) rmSync(folder, { recursive: true });
  return { problems, summary: { lease, ...summarize(history) }, path };
}
