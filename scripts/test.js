// Runs the named groups of tests on the npm route.
import { readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import process from "node:process";
import { DENO_TEST, SERVER_DOCS } from "./deno_test.js";
import { BUN, DENO, NODE, NODE_24, output, ROOT, run } from "./runtimes.js";

/** Node would leave one core idle. Only for tests in which no real time passes. */
const ON_ALL_CORES = `--test-concurrency=${availableParallelism()}`;

const filesIn = (folder) =>
  readdirSync(ROOT + folder, { recursive: true }).map((name) =>
    `${folder}/${name.replaceAll("\\", "/")}`
  );
const build = () => run(NODE, ["scripts/build.js"]);

function nodeTest(node, folder, ...flags) {
  const files = filesIn(folder).filter((name) => name.includes(".test."));
  console.log(`Node ${output(node, ["--version"])}`);
  run(node, [
    "--import=./tests/bindings/node_register.js",
    "--test",
    "--test-reporter=spec",
    ...flags,
    ...files,
  ]);
}

function testBuild(folder) {
  build();
  nodeTest(NODE, folder);
}

const GROUPS = {
  deno: () => run(DENO, [...DENO_TEST, "--parallel", "tests/suite"]),
  node: () => nodeTest(NODE, "tests/suite", ON_ALL_CORES),
  node24: () => nodeTest(NODE_24, "tests/suite", ON_ALL_CORES),
  bun: () =>
    run(BUN, [
      "test",
      "--timeout=60000",
      "--preload=./tests/bindings/bun_preload.js",
      "./tests/suite",
    ]),
  edge: () => testBuild("tests/edge"),
  browser: () => testBuild("tests/browser"),
  servers: () => testBuild("tests/servers"),
  frameworks: () => testBuild("tests/frameworks"),
  docs() {
    build();
    run(NODE, ["scripts/doc_examples.js"]);
    const sources = filesIn("src").filter((name) =>
      name.endsWith(".ts") && !SERVER_DOCS.includes(name)
    );
    run(DENO, [...DENO_TEST, "--doc", ...sources]);
    run(NODE, ["examples/worker/run.js"]);
    run(DENO, ["task", "demo"]);
  },
};

for (const name of process.argv.slice(2)) {
  console.log(`\n# ${name}`);
  GROUPS[name]();
}
