import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { EdgeVM } from "@edge-runtime/vm";
import { bundle } from "../support/bundle.js";
import { EXPECTED } from "../support/smoke.js";

describe("in @edge-runtime/vm", () => {
  it("runs every primitive", async () => {
    const script = await bundle('export * from "./smoke.js"');
    assertEquals(await new EdgeVM().evaluate(`${script}; bundled.smoke()`), EXPECTED);
  });
});
