import { assert } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { readFileSync } from "node:fs";

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");

describe("the Workers page", () => {
  it("shows the example that is run", () => {
    assert(read("docs/workers.md").includes(read("examples/worker/worker.js")));
  });
});
