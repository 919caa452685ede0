import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Lane } from "../../mod.ts";

describe("a permit", () => {
  it("is released by `using`", async () => {
    const lane = new Lane();
    {
      using _permit = await lane.acquire();
      assertEquals([lane.running, lane.tryAcquire()], [1, undefined]);
    }
    assertEquals(lane.running, 0);
  });

  it("is released once, however often it is asked", () => {
    const lane = new Lane();
    const { release } = lane.tryAcquire()!;
    release();
    lane.tryAcquire();
    release();
    assertEquals(lane.running, 1);
  });

  it("outlasts the signal that it was asked for with", async () => {
    const lane = new Lane();
    const controller = new AbortController();
    using permit = await lane.acquire({ signal: controller.signal });
    controller.abort();
    assertEquals([lane.running, permit.signal.aborted], [1, false]);
  });
});
