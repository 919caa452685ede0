import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { ALL, QUEUES, texts, withWorker } from "./rig.js";

/** The two ways in which a request ends before its work: the query for it, and how to end it. */
const ENDINGS = {
  "returns early": [{ early: 1 }, (rig, call, id) => (rig.open(`leave/${id}`), call.text)],
  "is disconnected": [{}, (_, call) => call.disconnect()],
};

function assertNamesCause(text) {
  assert(/^RequestEndedError.*has ended.*"stallTimeout".*"waitUntil"/.test(text), text);
}

describe("in workerd", () => {
  for (const kind of ALL) {
    it(
      `${kind} serves 200 overlapping requests, each with its own I/O`,
      withWorker(async (rig) => {
        const ids = Array.from({ length: 200 }, (_, i) => `${i}`);
        const calls = [];
        for (const id of ids) calls.push(await rig.call({ kind, id }));
        rig.open(...ids.map((id) => `run/${id}`));
        const [runs, answer] = {
          singleFlight: [["0"], () => "0"],
          coalesce: [["0", "199"], (id) => id === "0" ? id : "199"],
          latest: [["0", "199"], () => "199"],
        }[kind] ?? [ids, (id) => id];
        assertEquals(await texts(calls), ids.map(answer));
        assertEquals(rig.started(), runs);
      }),
    );

    for (const [ending, [query, end]] of Object.entries(ENDINGS)) {
      it(
        `${kind} recovers when the holder ${ending}`,
        withWorker(async (rig) => {
          const holder = await rig.call({ kind, id: "a", ...query });
          await rig.seen("run/a");
          const waiter = await rig.call({ kind, id: "b" });
          await end(rig, holder, "a");
          rig.open("run/b", "run/c", "run/d");
          assertEquals(await waiter.text, "b");

          // And when nobody is waiting at the time.
          const lone = await rig.call({ kind, id: "lone", ...query });
          await rig.seen("run/lone");
          await end(rig, lone, "lone");
          assertEquals(await rig.send("call", { kind, id: "c" }).text, "c");
        }),
      );

      it(
        `${kind} goes on when waiters' requests end: each ${ending}`,
        withWorker(async (rig) => {
          await rig.call({ kind, id: "a" });
          const survivor = await rig.call({ kind, id: "b" });
          for (const id of ["x", "y", "z"]) {
            await end(rig, await rig.call({ kind, id, ...query }), id);
          }
          rig.open(...[..."abcxyz"].map((id) => `run/${id}`));
          // A follow-up has the newest arguments, and their body went with their request.
          const text = await survivor.text;
          assert(
            QUEUES.includes(kind) ? text === "b" : /^[az]$|different request/.test(text),
            text,
          );
          assertEquals(await rig.send("call", { kind, id: "c" }).text, "c");
        }),
      );

      it(
        `${kind} with waitUntil finishes the work of a request that ${ending}`,
        withWorker(async (rig) => {
          for (const id of ["a", "b"]) {
            const call = await rig.call({ kind, id, set: "waitUntil", ...query, early: 1 });
            await rig.seen("run/a");
            await end(rig, call, id);
          }
          rig.open("run/a", "run/b");
          await rig.seen("ended/a");
          if (kind !== "singleFlight") await rig.seen("ended/b");
          assertEquals(rig.started(), kind === "singleFlight" ? ["a"] : ["a", "b"]);
        }),
      );
    }

    it(
      `${kind} bounds the wait for a silent holder`,
      withWorker(async (rig) => {
        await rig.call({ kind, id: "a", set: "impatient", silent: 1 });
        rig.open("run/b");
        const text = await rig.send("call", { kind, id: "b", set: "impatient" }).text;
        if (kind === "singleFlight") return assertEquals(text, "b");
        assertNamesCause(text);
        assertEquals(rig.started(), ["a"]);
      }),
    );
  }

  it(
    "waits for a slow holder for longer than stallTimeout",
    withWorker(async (rig) => {
      const set = "impatient";
      const calls = [
        await rig.call({ kind: "lane", id: "a", set }),
        await rig.call({ kind: "lane", id: "b", set }),
      ];
      // Waiting out a silent holder elsewhere shows that the bound has passed.
      await rig.call({ kind: "serial", id: "x", set, silent: 1 });
      for (const id of ["y", "z"]) {
        assertNamesCause(await rig.send("call", { kind: "serial", id, set }).text);
      }
      rig.open("run/a", "run/b");
      assertEquals(await texts(calls), ["a", "b"]);
    }),
  );

  it(
    "fails the callers of a follow-up whose request ends in mid-run",
    withWorker(async (rig) => {
      const calls = [];
      for (const id of "abc") calls.push(await rig.call({ kind: "coalesce", id }));
      rig.open("run/a");
      await rig.seen("run/c");
      await calls[2].disconnect();
      assertNamesCause(await calls[1].text);
    }),
  );

  it(
    "runs abort listeners in the request of the aborted run",
    withWorker(async (rig) => {
      const first = await rig.call({ kind: "latest", id: "a" });
      await rig.seen("run/a");
      await rig.call({ kind: "latest", id: "b" });
      await rig.seen("aborted/a");
      rig.open("run/a", "run/b");
      assertEquals(await first.text, "b");
    }),
  );

  for (const kind of ["lane", "keyed", "coalesce"]) {
    it(
      `resolves idle() of ${kind} from another request, however the work ends`,
      withWorker(async (rig) => {
        for (
          const [id, end] of [["a", () => rig.open("run/a")], ["b", (call) => call.disconnect()]]
        ) {
          const call = await rig.call({ kind, id });
          const idle = await rig.call({ kind, id: `idle-${id}` }, "idle");
          await end(call);
          assertEquals(await idle.text, "idle");
        }
      }),
    );
  }

  it(
    "frees a lane for callers that never wait",
    withWorker(async (rig) => {
      const eventually = async (route, query) => {
        for (let tries = 0; tries < 50; tries++) {
          if (await rig.send(route, query).text === "true") return true;
        }
      };
      assert(await eventually("tryAcquire") && await eventually("tryAcquire"));
      await (await rig.call({ kind: "serial", set: "full", id: "a" })).disconnect();
      rig.open("run/true");
      assert(await eventually("call", { kind: "serial", set: "full", id: "true" }));
    }),
  );

  it(
    "takes calls at module scope, and more calls than a request may have timers",
    withWorker(async (rig) => {
      assertEquals(await texts([rig.send("moduleScope"), rig.send("backlog")]), ["1,2", "done"]);
    }),
  );

  it(
    "passes over a silent call that has its slot but has not started",
    withWorker(async (rig) => {
      const query = { kind: "serial", set: "locked" };
      const silent = await rig.call({ ...query, id: "a", silent: 1 });
      rig.open("run/b");
      assertEquals(await rig.send("call", { ...query, id: "b" }).text, "b");
      assertNamesCause(await silent.text);
    }),
  );

  it(
    "says that rejectNested needs AsyncLocalStorage",
    withWorker(async (rig) => {
      assert((await rig.send("rejectNested").text).includes("needs AsyncLocalStorage"));
    }),
  );
});
