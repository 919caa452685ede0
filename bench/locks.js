// The cost of one uncontended acquisition and release, with servers on loopback.
import { Lane } from "onelane";
import { webLock } from "onelane/web-locks";
import { BACK_ENDS, withServer } from "../tests/servers/back_ends.js";

async function measure(name, lock) {
  const lane = new Lane({ lock });
  const times = [];
  for (let i = 0; i < 3000; i++) {
    const start = performance.now();
    await lane.run(() => {});
    times.push(performance.now() - start);
  }
  const sorted = times.slice(1000).sort((a, b) => a - b);
  const microseconds = (share) => Math.round(sorted[sorted.length * share] * 1000);
  console.log(`${name}: median ${microseconds(0.5)} µs, 99th percentile ${microseconds(0.99)} µs`);
}

await measure("Web Locks", webLock("bench"));
for (const name of Object.keys(BACK_ENDS)) {
  await withServer(name, ({ createLock }) => measure(name, createLock("bench")));
}
