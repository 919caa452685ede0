// Builds the npm package into dist/ with tsc, as ESM and as CommonJS.
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import process from "node:process";
import { finishBuild, TSC_LAYOUT } from "./npm_package.js";
import { ROOT, runTool } from "./runtimes.js";

const DIST = `${ROOT}dist/`;

// Set by .ci/run, whose steps all test the build that `npm ci` made.
if (process.env.ONELANE_KEEP_BUILD) process.exit();

rmSync(DIST, { recursive: true, force: true });
runTool("typescript", ["-p", "tsconfig.build.json"]);
runTool("typescript", ["-p", "tsconfig.cjs.json"]);

// tsc leaves ".ts" in the imports of declaration files, which Deno cannot follow.
for (const name of readdirSync(DIST, { recursive: true })) {
  if (!name.endsWith(".d.ts")) continue;
  writeFileSync(
    DIST + name,
    readFileSync(DIST + name, "utf8").replace(/(from "\.[^"]*)\.ts"/g, '$1.js"'),
  );
}
finishBuild(ROOT, TSC_LAYOUT);
