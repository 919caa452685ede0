import { assert, assertRejects, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Lane, LockUnavailableError } from "../../mod.ts";
import { webLock } from "../../src/locks/web_locks.ts";
import { LOCK_CONTRACT } from "../support/lock_contract.js";

describe("webLock", () => {
  it("needs a name", () => void assertThrows(() => webLock(), TypeError, '"name"'));

  if (globalThis.navigator?.locks) {
    for (const [name, check] of Object.entries(LOCK_CONTRACT)) it(name, () => check(webLock));
  } else {
    it("says that this runtime has no Web Locks", async () => {
      const lane = new Lane({ lock: webLock("a") });
      const error = await assertRejects(() => lane.run(() => {}), LockUnavailableError);
      assert(error.cause.message.includes("navigator.locks"));
    });
  }
});
