// Times the cases on Node or Bun, and prints each one's nanoseconds per call as JSON.
import { CASES, warmUp } from "./cases.js";

/** The mean over as many batches as fit in `ms`, so that garbage collection counts. */
async function time({ prepare, calls }, ms) {
  let [spent, batches] = [0, 0];
  for (const end = performance.now() + ms; performance.now() < end; batches++) {
    const batch = prepare();
    const start = performance.now();
    await batch();
    spent += performance.now() - start;
  }
  return spent * 1e6 / batches / calls;
}

await warmUp();
const results = [];
for (const each of CASES) {
  await time(each, 80);
  results.push(await time(each, 320));
}
console.log(JSON.stringify(results));
