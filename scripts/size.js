// Measures what an application's bundle grows by, minified by esbuild and gzipped.
import process from "node:process";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { ROOT } from "./runtimes.js";

/** The most bytes that each import may cost. */
const LIMITS = { "{ singleFlight }": 10_000, "{ Lane }": 10_000, "*": 20_500 };

for (const [names, limit] of Object.entries(LIMITS)) {
  const { outputFiles } = buildSync({
    stdin: { contents: `export ${names} from "./mod.ts"`, resolveDir: ROOT },
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
  });
  const bytes = gzipSync(outputFiles[0].contents, { level: 9 }).length;
  console.log(`import ${names}: ${bytes} bytes (limit ${limit})`);
  if (bytes > limit) process.exitCode = 1;
}
