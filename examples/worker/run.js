// Serves worker.js in workerd, sends it 20 overlapping requests, and checks the answers.
import assert from "node:assert/strict";
import { startWorker } from "../../scripts/workerd.js";

const worker = await startWorker(new URL("worker.js", import.meta.url));
try {
  const answers = await Promise.all(Array.from({ length: 20 }, async (_, i) => {
    const url = `http://127.0.0.1:${worker.port}/`;
    return (await fetch(url, { method: "POST", body: `entry ${i}` })).json();
  }));
  const distinct = (field) => new Set(answers.map((answer) => answer[field])).size;
  console.log(
    `20 requests, token refreshes: ${distinct("token")}, entries: ${distinct("position")}`,
  );
  assert.equal(distinct("position"), 20);
} finally {
  await worker.stop();
}
