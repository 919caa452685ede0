// Builds the npm package into dist/ with tsc.
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import process from "node:process";
import { ROOT, run } from "./runtimes.js";

const DIST = `${ROOT}dist/`;

rmSync(DIST, { recursive: true, force: true });
run(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json"]);

// tsc leaves ".ts" in the imports of declaration files, which Deno cannot follow.
for (const name of readdirSync(DIST, { recursive: true })) {
  if (!name.endsWith(".d.ts")) continue;
  writeFileSync(
    DIST + name,
    readFileSync(DIST + name, "utf8").replace(/(from "\.[^"]*)\.ts"/g, '$1.js"'),
  );
}
