// Measures on Deno, Node 24 and Bun, then rewrites the tables in docs/performance.md and the chart.
import { readFileSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { BUN, DENO, NODE_24, output, ROOT, run } from "../scripts/runtimes.js";
import { CASES } from "./cases.js";
import { drawChart } from "./chart.js";

const REPEATS = 5;
const TARGETS = {
  "JSON.stringify Map": 1.5,
  "async-cache-dedupe": 4,
  "p-limit": 3,
  "p-queue": 5,
  "async-mutex": 5,
  "fastq": 1.3,
  "@henrygd/queue": 0.9,
};

function measureDeno() {
  const { benches } = JSON.parse(output(DENO, ["bench", "-A", "--json", "bench/peers.bench.js"]));
  return CASES.map(({ suite, group, name, calls }) => {
    const bench = benches.find((each) => each.group === `${suite}: ${group}` && each.name === name);
    return bench.results[0].ok.avg / calls;
  });
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const geometricMean = (values) =>
  values.reduce((product, value) => product * value) ** (1 / values.length);
const unique = (cases, field) => [...new Set(cases.map((each) => each[field]))];
const table = ([head, ...rows]) =>
  [head, head.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");

const runtimes = [["Deno", DENO], ["Node", NODE_24], ["Bun", BUN]].map(([name, program]) => {
  const measure = name === "Deno"
    ? measureDeno
    : () => JSON.parse(output(program, ["bench/measure.js"]));
  const repeats = Array.from({ length: REPEATS }, measure);
  const time = (repeat, group, name) =>
    repeat[CASES.findIndex((each) => each.group === group && each.name === name)];
  return {
    name: `${name} ${output(program, ["--version"]).match(/[\d.]+/)}`,
    ours: (group) => median(repeats.map((repeat) => time(repeat, group, "onelane"))),
    /** For each repeat, the peer's time over ours across `groups`. */
    ratios: (groups, peer) =>
      repeats.map((repeat) =>
        geometricMean(
          groups.map((group) => time(repeat, group, peer) / time(repeat, group, "onelane")),
        )
      ),
  };
});

const suites = unique(CASES, "suite").map((name) => {
  const cases = CASES.filter((each) => each.suite === name);
  return { name, groups: unique(cases, "group"), peers: unique(cases, "name").slice(1) };
});
const summary = suites.filter(({ name }) => name !== "further matching").flatMap((
  { name, groups, peers },
) =>
  peers.map((peer) => ({
    suite: name,
    peer,
    ratios: runtimes.map((runtime) => runtime.ratios(groups, peer)),
  }))
);

const spread = (values) =>
  `${median(values).toFixed(2)} (${Math.min(...values).toFixed(2)}–${
    Math.max(...values).toFixed(2)
  })`;
const boldIfLost = (ratio) => ratio < 1 ? `**${ratio.toFixed(2)}**` : ratio.toFixed(2);
const versions = [
  "async-cache-dedupe",
  "p-memoize",
  "stable-hash",
  "ohash",
  "p-limit",
  "p-queue",
  "async-mutex",
  "fastq",
  "@henrygd/queue",
  "p-debounce",
]
  .map((name) =>
    `${name} ${JSON.parse(readFileSync(`${ROOT}node_modules/${name}/package.json`)).version}`
  );

const sections = [
  `Hardware: ${cpus()[0].model}, ${cpus().length} logical cores. Peers: ${versions.join(", ")}.`,
  table([
    ["Peer", "Target", ...runtimes.map((runtime) => runtime.name)],
    ...summary.map((
      { suite, peer, ratios },
    ) => [`${peer} (${suite})`, TARGETS[peer] ?? "", ...ratios.map(spread)]),
  ]),
  ...suites.flatMap(({ name, groups, peers }) => [
    `### Each ${name} case`,
    table([
      ["Case", "Runtime", "onelane, ns", ...peers],
      ...groups.flatMap((group) =>
        runtimes.map((runtime, index) => [
          index ? "" : group,
          runtime.name.split(" ")[0],
          Math.round(runtime.ours(group)),
          ...peers.map((peer) => boldIfLost(median(runtime.ratios([group], peer)))),
        ])
      ),
    ]),
  ]),
];

const page = `${ROOT}docs/performance.md`;
const generated = /(?<=<!-- generated -->)[^]*(?=<!-- end generated -->)/;
writeFileSync(
  page,
  readFileSync(page, "utf8").replace(generated, () => `\n\n${sections.join("\n\n")}\n\n`),
);
writeFileSync(
  `${ROOT}docs/performance.svg`,
  drawChart(
    runtimes.map((runtime) => runtime.name),
    summary.filter(({ peer }) => TARGETS[peer]).map((
      { suite, peer, ratios },
    ) => [`${peer} (${suite})`, ratios.map(median)]),
  ),
);
run(DENO, ["fmt", page]);
