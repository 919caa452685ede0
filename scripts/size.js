// Measures what an application's bundle grows by, minified by esbuild and gzipped.
import process from "node:process";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { ROOT } from "./runtimes.js";

/** The target is where the size should be; passing the ceiling fails the check. */
const BUNDLES = [
  { names: "{ singleFlight }", target: 3000, ceiling: 4100 },
  { names: "*", target: 7500, ceiling: 9300 },
];

for (const { names, target, ceiling } of BUNDLES) {
  const { outputFiles } = buildSync({
    stdin: { contents: `export ${names} from "./mod.ts"`, resolveDir: ROOT },
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
  });
  const bytes = gzipSync(outputFiles[0].contents, { level: 9 }).length;
  const verdict = bytes > target
    ? `misses the target of ${target}`
    : `meets the target of ${target}`;
  console.log(`import ${names}: ${bytes} bytes, ${verdict} (ceiling ${ceiling})`);
  if (bytes > ceiling) process.exitCode = 1;
}
