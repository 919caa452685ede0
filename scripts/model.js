// Checks many random schedules against the models. Arguments: how many, and a seed.
import { FakeTime } from "@std/testing/time";
import { checkModel, MODEL_NAMES } from "../tests/model/properties.js";
import { flush } from "../tests/support/control.js";

const BATCH = 1000;
const [total = 1_000_000, seed = Date.now() % 2 ** 30] = Deno.args.map(Number);
const time = new FakeTime();

let done = 0;
for (let batch = 0; done < total; batch++) {
  const numRuns = Math.min(BATCH, total - done);
  await checkModel(MODEL_NAMES[batch % MODEL_NAMES.length], time, { seed: seed + batch, numRuns });
  // A stray rejection is reported only between tasks.
  await flush();
  done += numRuns;
}
time.restore();
console.log(`${done} schedules agree with the models (seed ${seed})`);
