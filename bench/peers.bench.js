import { CASES } from "./cases.js";

for (const { suite, group, name, prepare } of CASES) {
  Deno.bench({ group: `${suite}: ${group}`, name, baseline: name === "onelane" }, async (timer) => {
    const batch = prepare();
    timer.start();
    await batch();
    timer.end();
  });
}
