// A worker that calls, blocks until the test sets `gate[0]`, and calls again without a pause.
import { singleFlight } from "../../mod.ts";
import { webLock } from "../../src/locks/web_locks.ts";

self.onmessage = async ({ data: gate }) => {
  const load = singleFlight(() => "new", { lock: webLock("busy"), shareAs: JSON });
  const early = load();
  Atomics.wait(gate, 0, 0);
  self.postMessage(await Promise.all([early, load()]));
};
