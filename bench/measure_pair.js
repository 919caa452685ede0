// Times onelane's cases beside those of another copy of cases.js, and prints a table.
// Arguments: that copy's URL, and a pattern for the rows.
import process from "node:process";
import { CASES } from "./cases.js";
import { takeTurn } from "./turn.js";

const WARM_UP_ROUNDS = 3;
const ROUNDS = 32;
const MARKED_RATIO = 1.1;

const [otherUrl, pattern] = process.argv.slice(2);
const isChosen = ({ name, group }) => name === "onelane" && new RegExp(pattern).test(group);
const others = (await import(otherUrl)).CASES.filter(isChosen);
const pairs = CASES.filter(isChosen).map((ours, index) =>
  [others[index], ours].map((each) => ({ ...each, times: [] }))
);
if (pairs.length === 0) throw new Error(`No row matches "${pattern}"`);

// A round visits every row, so that a busy moment costs each row only a few of its turns.
for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
  for (const pair of pairs) {
    // Each side inherits the garbage of the one before it, so the order alternates.
    for (const side of round % 2 ? pair : pair.toReversed()) {
      const total = { ms: 0, calls: 0 };
      await takeTurn(side, total);
      if (round >= 0) side.times.push(total.ms * 1e6 / total.calls);
    }
  }
}

/** Other processes only ever add time, so the quicker turns are the truer ones. */
const lowerQuartile = ({ times }) => times.toSorted((a, b) => a - b)[times.length >> 2];

console.log("| Case | Before, ns | Now, ns | Now / before |\n| --- | --- | --- | --- |");
let logSum = 0;
for (const pair of pairs) {
  const [before, now] = pair.map(lowerQuartile);
  const ratio = now / before;
  logSum += Math.log(ratio);
  const shown = ratio > MARKED_RATIO ? `**${ratio.toFixed(2)}**` : ratio.toFixed(2);
  console.log(`| ${pair[0].group} | ${Math.round(before)} | ${Math.round(now)} | ${shown} |`);
}
console.log(
  `\nGeometric mean: ${Math.exp(logSum / pairs.length).toFixed(2)}. Below 1 is faster now.`,
);
