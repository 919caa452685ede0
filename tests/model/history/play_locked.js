// Plays one schedule on a wrapper with a lock, and checks the invariants on the way.
import { KINDS } from "./layers.js";
import { LOCK_AT_EVERY_STEP, LOCK_AT_REST, LOCK_AT_THE_END } from "./lock_invariants.js";
import { DRAIN_ROUNDS, fail } from "./play.js";
import { Scene } from "./scene.js";

/** More microtasks than the release of several keys needs to reach a caller. */
const QUIET_MICROTASKS = 30;

function check(invariants, scene) {
  for (const rule in invariants) {
    const culprit = invariants[rule](scene);
    if (culprit) fail(rule, scene, culprit);
  }
}

async function rest(scene) {
  let moment;
  do {
    moment = scene.moment;
    for (let left = QUIET_MICROTASKS; left--;) await undefined;
  } while (moment !== scene.moment);
  check(LOCK_AT_EVERY_STEP, scene);
  check(LOCK_AT_REST, scene);
}

function tick(scene, time) {
  scene.nowMs++;
  time.tick(1);
}

/** Abandoned requests are granted last, and time passes only for retries, so neither hides a hang. */
async function drain(scene, time) {
  const { lock, layers: [layer], wrappers: [wrapper] } = scene;
  for (let left = DRAIN_ROUNDS; left--;) {
    await rest(scene);
    if (scene.open.length) scene.end({ pick: 0, ok: true });
    else if (lock.releasing.length) lock.endRelease({ pick: 0, ok: true });
    else if (scene.pending.length) {
      for (const request of lock.wanted) lock.grantTo(request);
      if (layer.retryDelay) tick(scene, time);
    } else if (lock.unanswered.length) {
      for (const request of lock.unanswered) lock.grantTo(request);
    } else {
      const isIdle = KINDS[layer.kind].askIdle(wrapper);
      await rest(scene);
      if (isIdle()) return;
    }
  }
  fail("every call is answered, and then nothing is held", scene, scene.pending[0]);
}

async function playOn(scene, schedule, time) {
  for (const step of schedule) {
    if (step.type === "tick") {
      await rest(scene);
      tick(scene, time);
    } else (step.type in scene.lock ? scene.lock : scene)[step.type](step);
    check(LOCK_AT_EVERY_STEP, scene);
    for (let left = step.microtasks ?? 0; left--;) {
      await undefined;
      check(LOCK_AT_EVERY_STEP, scene);
    }
  }
  await drain(scene, time);
  check(LOCK_AT_THE_END, scene);
  if (time.next()) fail("no timer is left", scene);
}

export async function playLocked(setup, schedule, time) {
  const scene = new Scene(setup);
  const play = () => playOn(scene, schedule, time);
  await (scene.witness ? scene.witness.during(play) : play());
}
