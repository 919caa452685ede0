import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { findProblems } from "./check.js";

// Each run and call has a worker of its own name.
const start = (run, fields) => ({ type: "start", run, worker: run, keys: ["a"], ...fields });
const stop = (run, failed) => ({ type: "stop", run, failed });
const end = (run) => ({ type: "end", run });
const finish = (run) => [stop(run), end(run)];
const whole = (run, fields) => [start(run, fields), finish(run)];
const doubt = (run, why) => ({ type: "doubt", run, why });
const killed = (worker) => ({ type: "killed", worker });
const call = (call, fields) => ({ type: "call", call, worker: call, keys: ["a"], ...fields });
const answer = (call, fields) => ({ type: "answer", call, ...fields });
const heard = (call, run) => answer(call, { run });

const CASES = {
  "runs in turn": [[], whole("A"), whole("B")],
  "runs side by side on two keys": [[], start("A"), whole("B", { keys: ["b"] }), finish("A")],
  "an overlap": [["overlap"], start("A"), whole("B"), finish("A")],
  "an overlap on one of several keys": [
    ["overlap"],
    [start("A", { keys: ["b", "a"] }), whole("B"), finish("A")],
  ],
  "an overlap with a lost lock": [[], start("A"), whole("B"), doubt("A", "lost"), finish("A")],
  "an overlap with an unconfirmed release": [
    [],
    [start("A"), start("B"), finish("A"), doubt("B", "unconfirmed"), finish("B")],
  ],
  "an overlap behind one that is excused": [
    ["overlap"],
    [start("A"), start("B"), doubt("B", "lost"), finish("B"), whole("C"), finish("A")],
  ],
  "an overlap with a holder that is then killed": [[], start("A"), whole("B"), killed("A")],
  "an overlap whose process is killed after the release": [
    ["overlap"],
    [start("A"), whole("B"), finish("A"), killed("A")],
  ],
  "rising tokens": [[], whole("A", { token: "9" }), whole("B"), whole("C", { token: "10" })],
  "a falling token": [["fencing"], whole("A", { token: "10" }), whole("B", { token: "9" })],
  "a token below that of a lost hold": [
    ["fencing"],
    [start("A", { token: "2" }), doubt("A", "lost"), finish("A"), whole("B", { token: "1" })],
  ],
  "a late start with an old token": [
    [],
    [whole("A", { token: "2" }), start("B", { token: "1" }), doubt("B", "lost"), finish("B")],
  ],
  "a token that is given twice": [
    ["fencing"],
    [whole("A", { token: "2" }), start("B", { token: "2" }), doubt("B", "lost"), finish("B")],
  ],
  "a shared result": [[], call("x"), whole("A"), call("y"), heard("x", "A"), heard("y", "A")],
  "a stale result": [["stale"], call("x"), whole("A"), heard("x", "A"), call("y"), heard("y", "A")],
  "a result of no run": [["outcome"], call("x"), heard("x", undefined)],
  "another key's result": [["outcome"], call("x", { keys: ["b"] }), whole("A"), heard("x", "A")],
  "a failed run's result": [
    ["outcome"],
    [call("x"), start("A"), stop("A", true), end("A"), heard("x", "A")],
  ],
  "a loss that the caller is not told": [
    ["outcome"],
    [call("x"), start("A"), doubt("A", "lost"), finish("A"), heard("x", "A")],
  ],
  "a documented error": [[], call("x"), answer("x", { error: "LockUnavailableError" })],
  "another error": [["outcome"], call("x"), answer("x", { error: "TypeError" })],
  "a call without an answer": [["hang"], call("x")],
  "a killed process's call": [[], call("x"), killed("x")],
  "a release without an end": [["hang"], start("A"), stop("A")],
  "what the run itself saw": [["leftover"], { type: "problem", rule: "leftover" }],
};

describe("the fault run's checker", () => {
  for (const [name, [rules, ...events]] of Object.entries(CASES)) {
    it(`${rules.length ? "refuses" : "accepts"} ${name}`, () => {
      const history = events.flat(Infinity).map((event, time) => ({ ...event, time }));
      assertEquals(findProblems(history).map(({ rule }) => rule), rules);
    });
  }

  it("lets no later kill excuse an overlap of a kind that never fails", () => {
    const events = [start("A"), ...whole("B").flat(), killed("A")];
    const history = events.map((event, time) => ({ ...event, time }));
    assertEquals(findProblems(history, { neverFails: true }).map(({ rule }) => rule), ["overlap"]);
  });

  it("refuses a lost or unavailable lock of a kind that never fails", () => {
    const lost = [start("A"), doubt("A", "lost"), ...finish("A")];
    const unavailable = [call("x"), answer("x", { error: "LockUnavailableError" })];
    const problems = findProblems([...lost, ...unavailable], { neverFails: true });
    assertEquals(problems.map(({ rule }) => rule), ["failure", "failure"]);
  });
});
