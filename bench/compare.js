// Compares the working tree's speed with that of a commit's source, on today's cases.
//
//   npm run bench:compare -- <commit> [node24 | deno | bun] [pattern for the rows]
import { cpSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { withCommit } from "../scripts/history.js";
import { BUN, DENO, NODE_24, ROOT, run } from "../scripts/runtimes.js";

const RUNTIMES = new Map([["node24", [NODE_24]], ["deno", [DENO, "run", "-A"]], ["bun", [BUN]]]);

const [commit, runtime = "node24", pattern = ""] = process.argv.slice(2);
if (!commit || !RUNTIMES.has(runtime)) {
  throw new Error(`Expected <commit> [${[...RUNTIMES.keys()].join(" | ")}] [pattern]`);
}
const [program, ...flags] = RUNTIMES.get(runtime);

await withCommit(commit, ["mod.ts", "src"], (folder) => {
  // With a copy of the cases for each side, no call site sees both libraries.
  cpSync(join(ROOT, "bench"), join(folder, "bench"), { recursive: true });
  const cases = pathToFileURL(join(folder, "bench/cases.js")).href;
  console.log(`The working tree against ${commit}, on ${runtime}\n`);
  run(program, [...flags, "bench/measure_pair.js", cases, pattern]);
});
