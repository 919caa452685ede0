import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { Lane } from "onelane";
import { BUN, DENO, NODE, NODE_24 } from "../../scripts/runtimes.js";
import { withServer } from "./back_ends.js";

const SCRIPT = fileURLToPath(new URL("lone_waiter.js", import.meta.url));
const RUNTIMES = {
  Node: [NODE],
  "Node 24": [NODE_24],
  Bun: [BUN],
  Deno: [DENO, "run", "-A", "--no-config", "--node-modules-dir=manual"],
};

/** What the process prints, if it exits by itself. The lock is held until it first speaks. */
async function runWaiter(lock, [program, ...flags], args) {
  const permit = await new Lane({ lock }).acquire();
  const options = { timeout: 40_000, killSignal: "SIGKILL" };
  const exited = promisify(execFile)(program, [...flags, SCRIPT, ...args], options);
  exited.child.stdout.once("data", () => permit.release());
  const { stdout } = await exited.finally(() => permit.release());
  return stdout;
}

describe("a lock on a server", () => {
  for (const backEnd of ["Redis", "PostgreSQL"]) {
    it(`keeps a process alive while it waits for ${backEnd}, and no longer`, () =>
      withServer(backEnd, async ({ server, createLock }) => {
        for (const [runtime, command] of Object.entries(RUNTIMES)) {
          for (const fairness of ["fair", "polling"]) {
            const args = [backEnd, server.port, fairness];
            const printed = await runWaiter(createLock("lone"), command, args);
            assertEquals(printed, "waiting\nran\n", `${runtime}, ${fairness}: ${printed}`);
          }
        }
      }));
  }
});
