// A timeline in words.

/** A to Z, then A2 to Z2, and so on. */
export function letterOf(index) {
  const lap = Math.floor(index / 26);
  return String.fromCharCode(65 + index % 26) + (lap ? lap + 1 : "");
}

const RUNS = { running: "runs", done: "ran", failed: "ran and failed", aborted: "was aborted" };

/** Whether the call's run began later than the call, by more than scheduling explains. */
const startedLate = ({ madeAt, run }) => run.from - madeAt > 50;

function describeCall(call) {
  const { index, run, answer } = call;
  const steps = [];
  if (!run) steps.push(answer ? "waited" : "waits");
  else if (startedLate(call)) steps.push("waited");
  if (run) steps.push(RUNS[run.outcome]);
  if (answer) steps.push(`got ${letterOf(answer.runner)}’s ${answer.ok ? "result" : "error"}`);
  return `${letterOf(index)} ${steps.join(", ")}.`;
}

export const describeCalls = (calls) => calls.map(describeCall).join(" ") || "No calls yet.";
