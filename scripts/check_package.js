// Packs a build, installs it outside the checkout, and uses it as a consumer would. The argument is
// the package's folder: this checkout by default, or `npm` for dnt's build.
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import { BUN, DENO, NODE, NODE_24, ROOT, run, tool } from "./runtimes.js";

const { devDependencies, exports } = JSON.parse(readFileSync(`${ROOT}package.json`, "utf8"));
const cwd = mkdtempSync(join(tmpdir(), "onelane-consumer-"));
const install = (...names) =>
  run("npm", ["install", "--prefer-offline", "--loglevel=error", ...names], { cwd });

try {
  run("npm", ["pack", "--loglevel=error", "--pack-destination", cwd], {
    cwd: resolve(process.argv[2] ?? ROOT),
  });
  const tarball = join(cwd, readdirSync(cwd)[0]);
  run(tool("publint"), ["run", tarball, "--strict"]);
  run(tool("attw"), [tarball, "--profile=esm-only", "--format=table-flipped", "--no-color"]);

  cpSync(`${ROOT}tests/package`, cwd, { recursive: true });
  cpSync(`${ROOT}tests/support/smoke.js`, join(cwd, "smoke.js"));
  writeFileSync(join(cwd, "package.json"), '{ "type": "module" }');
  install(tarball);
  const installed = readdirSync(join(cwd, "node_modules")).filter((name) => !name.startsWith("."));
  if (`${installed}` !== "onelane") {
    throw new Error(`The package must come alone, got ${installed}`);
  }
  run(tool("tsc"), ["-p", "tsconfig.json"], { cwd });

  install(
    ...["ioredis", "pg", "redis-semaphore", "@types/pg"].map((name) =>
      `${name}@${devDependencies[name]}`
    ),
  );
  run(
    tool("tsc"),
    ["--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext", "clients.ts"],
    { cwd },
  );
  for (const runtime of [NODE, NODE_24, BUN]) {
    run(runtime, ["consumer.js", ...Object.keys(exports)], { cwd });
  }
  run(DENO, ["check", "--no-config", "--node-modules-dir=manual", "types.ts"], { cwd });
} finally {
  rmSync(cwd, { recursive: true });
}
