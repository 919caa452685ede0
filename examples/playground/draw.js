// Timelines as SVG markup. Lines and text take the surrounding colour, and the fills suit light and
// dark grounds. A fill only repeats what a letter says.
import { letterOf } from "./describe.js";

const FILLS = ["#79b8ff", "#ffb757", "#6fdd8b", "#d8b4fe", "#ff9bce", "#67e0e0"];
const INK_ON_FILL = "#0d1117";
/** The room for a caller's letter before the time axis, and for its answer after it. */
const MARGIN = { left: 24, right: 84 };
/** A generous average, for deciding whether a label fits. */
const CHARACTER_WIDTH = 6.6;
const RUN_LABELS = { running: "runs", done: "runs", failed: "fails ✕", aborted: "aborted" };

const fillOf = (index) => FILLS[index % FILLS.length];
const round = (value) => typeof value === "number" ? Math.round(value * 10) / 10 : value;

export function tag(name, attributes, ...children) {
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${round(value)}"`);
  return `<${name}${pairs.join("")}>${children.join("")}</${name}>`;
}

/** Text that is centred on the height `y`. */
export const text = (x, y, content, attributes) =>
  tag("text", { x, y: y + 4, fill: "currentColor", ...attributes }, content);

const caller = (x, y, index) =>
  text(x - 7, y, letterOf(index), { "text-anchor": "end", "font-weight": 700 }) +
  tag("circle", { cx: x, cy: y, r: 3, fill: "currentColor" });

const wait = (x1, x2, y) =>
  tag("line", { x1, x2, y1: y, y2: y, stroke: "currentColor", "stroke-dasharray": "2 3" });

function bar(from, to, y, index, outcome, label) {
  const width = Math.max(to - from, 2);
  const box = { x: from, y: y - 6.5, width, height: 13, rx: 3, fill: fillOf(index) };
  const isAborted = outcome === "aborted";
  const hollow = { "fill-opacity": 0.15, stroke: "currentColor", "stroke-opacity": 0.7 };
  const shape = tag("rect", isAborted ? { ...box, ...hollow } : box);
  if (!label || label.length * CHARACTER_WIDTH > width - 2) return shape;
  const fill = isAborted ? "currentColor" : INK_ON_FILL;
  return shape +
    text(from + width / 2, y, label, { fill, "text-anchor": "middle", "font-size": 11 });
}

function answerBadge(x, y, { ok, runner }) {
  const box = { x: x + 35, y: y - 6.5, width: ok ? 22 : 38, height: 13, rx: 6.5 };
  const style = { fill: INK_ON_FILL, "text-anchor": "middle", "font-size": 11, "font-weight": 700 };
  return text(x + 31, y, "gets", { "text-anchor": "end" }) +
    tag("rect", { ...box, fill: fillOf(runner) }) +
    text(box.x + box.width / 2, y, letterOf(runner) + (ok ? "" : " ✕"), style);
}

function drawCall({ index, madeAt, run, answer }, y, xOf, now) {
  const start = xOf(madeAt);
  const end = xOf(answer?.at ?? now);
  const parts = [];
  if (run) {
    const from = xOf(run.from);
    const to = xOf(run.to ?? now);
    if (from - start > 1) parts.push(wait(start, from, y));
    if (end - to > 1) parts.push(wait(to, end, y));
    parts.push(bar(from, to, y, index, run.outcome, RUN_LABELS[run.outcome]));
  } else {
    parts.push(wait(start, end, y));
  }
  parts.push(caller(start, y, index));
  if (answer) parts.push(answerBadge(end, y, answer));
  return parts.join("");
}

/** The times that all rows are drawn between: from the first call to the last answer, or `now`. */
export function timeRange(rows, now) {
  const calls = rows.flatMap((row) => row.calls());
  return {
    from: Math.min(now, ...calls.map((call) => call.madeAt)),
    to: calls.length ? Math.max(...calls.map((call) => call.answer?.at ?? now)) : now,
  };
}

/** One line of height `pitch` for each call, with the times `from` to `to` across `width`. */
export function drawCalls(calls, { width, pitch, from, to, now }) {
  const scale = (width - MARGIN.left - MARGIN.right) / (to - from);
  const xOf = (time) => MARGIN.left + (time - from) * scale;
  return calls.map((call) => drawCall(call, (call.index + 0.5) * pitch, xOf, now)).join("\n");
}

/** Each sample is `width` wide, and centred on the height 0. */
export const LEGEND = [
  { width: 22, sample: caller(17, 0, 0), meaning: "a call" },
  { width: 24, sample: wait(0, 24, 0), meaning: "waits" },
  { width: 24, sample: bar(0, 24, 0, 0, "done"), meaning: "runs" },
  { width: 24, sample: bar(0.5, 23.5, 0, 0, "aborted"), meaning: "is aborted" },
  {
    width: 58,
    sample: answerBadge(0, 0, { ok: true, runner: 0 }),
    meaning: "the result of A’s run",
  },
];

export const FAILURE_LEGEND = {
  width: 74,
  sample: answerBadge(0, 0, { ok: false, runner: 0 }),
  meaning: "the error of A’s run",
};
