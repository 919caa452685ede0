// Runs each example of the manual as a file of its own, on every runtime, against the built package.
//
//   node scripts/doc_examples.js [page...]    by default, every page that needs no server
//
// An example is a `js` fence. One that needs more than Node 20 has opens with a line such as
// `// Runs on Node 24, Bun and Deno.` A `js ignore` fence quotes a file that has its own test.
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import { SERVER_DOCS } from "./deno_test.js";
import { BUN, DENO, NODE, NODE_24, ROOT } from "./runtimes.js";

const TIME_LIMIT = 20_000;

const RUNTIMES = new Map([
  ["Node 20", [NODE]],
  ["Node 24", [NODE_24]],
  ["Bun", [BUN, "--no-install"]],
  ["Deno", [DENO, "run", "-A", "--no-config", "--node-modules-dir=manual"]],
]);

const FENCE = /^(?<indent> *)(?<ticks>`{3,})(?<kind>.*)\n(?<code>[^]*?)^\k<indent>\k<ticks>$/gm;
const NOT_EXAMPLES = ["sh", "text", "json", "toml", "js ignore"];

function defaultPages() {
  const docs = readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`);
  return ["README.md", ...docs.filter((page) => page.endsWith(".md") && !needsServers(page))];
}

function needsServers(page) {
  return SERVER_DOCS.some((name) => resolve(ROOT, name) === resolve(ROOT, page));
}

function runtimesOf(code, place) {
  const listed = /^ *\/\/ Runs on (.+)\.\n/.exec(code)?.[1];
  const names = listed?.split(/, | and /) ?? [...RUNTIMES.keys()];
  const unknown = names.find((name) => !RUNTIMES.has(name));
  if (unknown) throw new Error(`${place}: "${unknown}" is not one of ${[...RUNTIMES.keys()]}`);
  return names;
}

function examplesIn(page) {
  // Without an address, a client would try its default port, where someone's real data may be.
  if (needsServers(page) && !(process.env.REDIS_URL && process.env.DATABASE_URL)) {
    throw new Error(`${page} needs REDIS_URL and DATABASE_URL`);
  }
  const text = readFileSync(resolve(ROOT, page), "utf8").replaceAll("\r\n", "\n");
  return [...text.matchAll(FENCE)].flatMap(({ index, groups: { kind, code } }) => {
    if (NOT_EXAMPLES.includes(kind)) return [];
    const place = `${page}:${text.slice(0, index).split("\n").length}`;
    if (kind !== "js") throw new Error(`${place}: an example must be "js", not "${kind}"`);
    return [{ place, code, runtimes: runtimesOf(code, place) }];
  });
}

/** Resolves with what went wrong, if anything did. */
function failureOf(runtime, file) {
  const [program, ...args] = RUNTIMES.get(runtime);
  const options = { cwd: ROOT, timeout: TIME_LIMIT, killSignal: "SIGKILL" };
  return new Promise((resolve) => {
    execFile(program, [...args, file], options, (error, stdout) => {
      if (error?.killed) resolve(`It had not ended after ${TIME_LIMIT} ms.`);
      else resolve(error ? stdout + error.message : undefined);
    });
  });
}

async function runExample({ place, code, runtimes }, file) {
  writeFileSync(file, code);
  for (const runtime of runtimes) {
    const failure = await failureOf(runtime, file);
    if (failure === undefined) continue;
    console.error(`FAILED ${place} on ${runtime}\n${failure}`);
    process.exitCode = 1;
    return;
  }
  console.log(`ok ${place} on ${runtimes.join(", ")}`);
}

const pages = process.argv.length > 2 ? process.argv.slice(2) : defaultPages();
const examples = pages.flatMap(examplesIn);
if (examples.length === 0) throw new Error(`No example in ${pages.join(", ")}`);

// Inside the checkout, "onelane" resolves through the package's own `exports`.
mkdirSync(join(ROOT, ".build"), { recursive: true });
const folder = mkdtempSync(join(ROOT, ".build", "examples-"));
const remaining = examples.entries();

async function runRemaining() {
  for (const [number, example] of remaining) {
    await runExample(example, join(folder, `${number}.mjs`));
  }
}

try {
  await Promise.all(Array.from({ length: availableParallelism() }, runRemaining));
} finally {
  rmSync(folder, { recursive: true, force: true });
}
