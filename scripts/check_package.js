// Packs a build, installs it outside the checkout, and uses it as a consumer would. The argument is
// the package's folder: this checkout by default, or `npm` for dnt's build.
import {
  accessSync,
  cpSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import { buildSync } from "esbuild";
import { BUN, DENO, NODE, NODE_24, npm, ROOT, run, runTool, toolScript } from "./runtimes.js";
import { toolRanges } from "./tool_groups.js";

const { exports } = JSON.parse(readFileSync(`${ROOT}package.json`, "utf8"));
const cwd = mkdtempSync(join(tmpdir(), "onelane-consumer-"));
const install = (...names) =>
  npm(["install", "--prefer-offline", "--loglevel=error", ...names], { cwd });
const tsc = (...args) => runTool("typescript", args, { cwd });
const consume = (runtime, flags, copies) =>
  run(runtime, [...flags, "consumer.js", copies, ...Object.keys(exports)], { cwd });

try {
  npm(["pack", "--loglevel=error", "--pack-destination", cwd], {
    cwd: resolve(process.argv[2] ?? ROOT),
  });
  const tarball = join(cwd, readdirSync(cwd)[0]);
  runTool("publint", ["run", tarball, "--strict"]);
  runTool("@arethetypeswrong/cli", [tarball, "--format=table-flipped", "--no-color"]);

  cpSync(`${ROOT}tests/package`, cwd, { recursive: true });
  cpSync(`${ROOT}tests/support/smoke.js`, join(cwd, "smoke.js"));
  writeFileSync(join(cwd, "package.json"), '{ "type": "module" }');
  install(tarball);
  const installed = readdirSync(join(cwd, "node_modules")).filter((name) => !name.startsWith("."));
  if (`${installed}` !== "onelane") {
    throw new Error(`The package must come alone, got ${installed}`);
  }
  accessSync(join(cwd, "node_modules/onelane/docs/primitives.md"));

  // The same program as ESM, and as CommonJS under each of TypeScript's ways to resolve it.
  cpSync(join(cwd, "types.ts"), join(cwd, "commonjs/types.ts"));
  tsc("-p", "tsconfig.json");
  tsc("-p", "commonjs", "--module", "node16");
  tsc("-p", "commonjs", "--module", "commonjs", "--esModuleInterop");

  install(
    ...["ioredis", "pg", "postgres", "iovalkey", "redis", "@types/pg", "@opentelemetry/api"].map((
      name,
    ) => `${name}@${toolRanges()[name]}`),
  );
  tsc("--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext", "clients.ts");
  for (const runtime of [NODE, NODE_24, BUN]) consume(runtime, [], "one");
  consume(DENO, ["run", "-A", "--no-config", "--node-modules-dir=manual"], "one");
  consume(NODE_24, ["--no-experimental-require-module"], "two");
  for (const node of [NODE, NODE_24]) {
    run(node, [toolScript("jest")], { cwd: join(cwd, "commonjs") });
  }
  for (const platform of ["browser", "node"]) {
    const outfile = join(cwd, "bundle.cjs");
    buildSync({ entryPoints: [join(cwd, "bundled.js")], bundle: true, platform, outfile });
    run(NODE, [outfile]);
  }
  run(DENO, ["check", "--no-config", "--node-modules-dir=manual", "types.ts"], { cwd });
} finally {
  rmSync(cwd, { recursive: true });
}
