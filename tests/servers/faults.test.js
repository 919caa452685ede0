import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { rmSync } from "node:fs";
import { dirname } from "node:path";
import { runFaults } from "./faults/run.js";
import { TARGETS } from "./faults/targets.js";

describe("a short fault run", () => {
  for (const [name, { hasFencing, sharesResults }] of Object.entries(TARGETS)) {
    it(`finds nothing wrong on ${name}`, async () => {
      const { problems, summary, path } = await runFaults(name, { seconds: 8, seed: 3 });
      assertEquals(problems, [], `${JSON.stringify(problems)}\nThe history is in ${path}`);
      assert(summary.runs > 0, "nothing ran");
      assertEquals(summary.fenced > 0, !!hasFencing);
      assertEquals(summary.shared > 0, !!sharesResults);
    });
  }

  it("catches a lock that lets go too early", async () => {
    const roles = ["current", "broken", "broken"];
    const { problems, path } = await runFaults("Redis", { seconds: 2, seed: 3, roles });
    assertEquals([...new Set(problems.map(({ rule }) => rule))], ["overlap"]);
    rmSync(dirname(path), { recursive: true });
  });
});
