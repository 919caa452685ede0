import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { ALL, texts, withWorker } from "./rig.js";

const OLD_DATE = { date: "2024-10-13" };
const SETTINGS = {
  "no_global_navigator": { flags: ["no_global_navigator"] },
  "a date before navigator": { date: "2021-11-03" },
  "a date before 2024-10-14": OLD_DATE,
};
/** Who answers the calls a, b and c. In a queue, each answers itself. */
const ANSWERS = { singleFlight: "aaa", coalesce: "acc", latest: "ccc" };

for (const [name, compatibility] of Object.entries(SETTINGS)) {
  describe(`in workerd with ${name}`, () => {
    for (const [place, query] of [["requests", {}], ["a Durable Object", { room: "one" }]]) {
      it(
        `every primitive serves overlapping calls in ${place}, each with its own I/O`,
        withWorker(async (rig) => {
          await Promise.all(ALL.map(async (kind) => {
            const calls = [];
            for (const id of "abc") {
              calls.push(await rig.call({ kind, id: kind + id, ...query }));
              await rig.seen(`run/${kind}a`);
            }
            if (kind === "latest") await rig.seen("aborted/latesta");
            rig.open(...[..."abc"].map((id) => `run/${kind}${id}`));
            assertEquals(await texts(calls), [...ANSWERS[kind] ?? "abc"].map((id) => kind + id));
          }));
        }, compatibility),
      );
    }
  });
}

describe("in workerd without handle_cross_request_promise_resolution", () => {
  it(
    "a call behind an ended request fails and names the flag, or singleFlight runs again",
    withWorker(async (rig) => {
      await Promise.all(ALL.map(async (kind) => {
        const holder = await rig.call({ kind, id: `${kind}a`, set: "impatient" });
        await rig.seen(`run/${kind}a`);
        const waiter = await rig.call({ kind, id: "b" + kind, set: "impatient" });
        await holder.disconnect();
        rig.open(`run/b${kind}`);
        const text = await waiter.text;
        if (kind === "singleFlight") return assertEquals(text, "bsingleFlight");
        assert(/^RequestEndedError.*handle_cross_request_promise_resolution/.test(text), text);
      }));
    }, OLD_DATE),
  );

  it(
    "an ended waiter is passed over, and idle() resolves in another request",
    withWorker(async (rig) => {
      const query = { kind: "lane", set: "impatient" };
      const calls = [await rig.call({ ...query, id: "a" })];
      await (await rig.call({ ...query, id: "ended" })).disconnect();
      calls.push(await rig.call({ ...query, id: "b" }));
      calls.push(await rig.call({ ...query, id: "idle" }, "idle"));
      rig.open("run/a", "run/b");
      assertEquals(await texts(calls), ["a", "b", "idle"]);
    }, OLD_DATE),
  );

  it(
    "takes calls at module scope, and a backlog in one request",
    withWorker(async (rig) => {
      assertEquals(await texts([rig.send("moduleScope"), rig.send("backlog")]), ["1,2", "done"]);
    }, OLD_DATE),
  );
});
