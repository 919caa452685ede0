// Connects the controls to the rows, and keeps their timelines drawn.
import { describeCalls } from "./describe.js";
import { drawCalls, FAILURE_LEGEND, LEGEND, tag, timeRange } from "./draw.js";
import { createRows, EXAMPLE } from "./rows.js";

const PITCH = 19;
const byId = (id) => document.getElementById(id);
const readSettings = () => ({
  ms: byId("length").valueAsNumber * 1000,
  fails: byId("fail").checked,
});

let rows = createRows(readSettings, drawSoon);
let exampleTimers = [];
let isDrawPending = false;
const isBusy = () => rows.some((row) => row.monitor.busy);

const views = rows.map(({ name, effect, code }) => {
  const view = byId("row").content.firstElementChild.cloneNode(true);
  view.querySelector("h2").textContent = name;
  view.querySelector("p").textContent = effect;
  view.querySelector("code").textContent = code;
  return view;
});

/** Writes only a change, so that a screen reader does not repeat itself. */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function summarize() {
  const count = rows[0].calls().length;
  if (isBusy()) return "Working. Call now to overlap.";
  const runs = rows.map((row) => `${row.name} ${row.calls().filter((call) => call.run).length}`);
  return `${count} ${count === 1 ? "call" : "calls"}. Runs: ${runs.join(", ")}.`;
}

function draw() {
  isDrawPending = false;
  const now = performance.now();
  const range = timeRange(rows, now);
  // The scale holds still until the calls outgrow it.
  const to = Math.max(range.to, range.from + EXAMPLE.ms * EXAMPLE.callTimes.length);
  rows.forEach((row, index) => {
    const calls = row.calls();
    const svg = views[index].querySelector("svg");
    const width = svg.clientWidth;
    svg.setAttribute("height", Math.max(calls.length, EXAMPLE.callTimes.length) * PITCH);
    svg.setAttribute("aria-label", describeCalls(calls));
    svg.innerHTML = drawCalls(calls, { width, pitch: PITCH, from: range.from, to, now });
  });
  setText(byId("status"), summarize());
  if (isBusy()) drawSoon();
}

function drawSoon() {
  if (isDrawPending) return;
  isDrawPending = true;
  requestAnimationFrame(draw);
}

function startOver() {
  exampleTimers.forEach(clearTimeout);
  exampleTimers = [];
  rows = createRows(readSettings, drawSoon);
}

function callAll() {
  for (const row of rows) row.call();
}

function playExample() {
  startOver();
  exampleTimers = EXAMPLE.callTimes.map((time) => setTimeout(callAll, time));
}

function showLength() {
  const seconds = byId("length").valueAsNumber.toFixed(1);
  byId("seconds").textContent = `${seconds} s`;
  byId("length").setAttribute("aria-valuetext", `${seconds} seconds`);
}

byId("rows").append(...views);
byId("legend").innerHTML = [...LEGEND, FAILURE_LEGEND].map(({ width, sample, meaning }) =>
  tag("li", {}, tag("svg", { width, height: 16, viewBox: `0 -8 ${width} 16` }, sample), meaning)
).join("");

byId("call").addEventListener("click", () => {
  // The visitor's calls mix neither with the example nor with a finished picture.
  if (exampleTimers.length > 0 || !isBusy()) startOver();
  callAll();
});
byId("example").addEventListener("click", playExample);
byId("length").addEventListener("input", showLength);
addEventListener("resize", drawSoon);

byId("length").value = EXAMPLE.ms / 1000;
showLength();
playExample();
