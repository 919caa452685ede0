// A directory of its own for each test of `fileLock`, and the processes that use it.
import { assert, assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { Lane } from "onelane";
import { fileLock } from "onelane/file-lock";
import { BUN, DENO, NODE, NODE_24 } from "../../../scripts/runtimes.js";

const CONTENDER = fileURLToPath(new URL("contender.js", import.meta.url));
/** What takes longer than this has hung. */
const PATIENCE = 20_000;

export const denoWith = (...permissions) => [DENO, "run", "--no-prompt", ...permissions];
export const RUNTIMES = {
  "Node": [NODE],
  "Node 24": [NODE_24],
  "Deno": denoWith("-A"),
  "Bun": [BUN],
};

/** Far more than a socket's path has room for. */
export const LONG = join("a long name ".repeat(10), "é".repeat(100));

export async function until(condition) {
  const giveUpAt = Date.now() + PATIENCE;
  while (!await condition()) {
    assert(Date.now() < giveUpAt, `Never true: ${condition}`);
    await sleep(2);
  }
}

function startContender([program, ...flags], directory, host) {
  const child = spawn(program, [...flags, CONTENDER, directory, host], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const unheard = [];
  createInterface({ input: child.stdout }).on("line", (line) => unheard.push(JSON.parse(line)));
  const tell = (...command) => child.stdin.write(`${JSON.stringify(command)}\n`);
  async function hear() {
    await until(() => unheard.length > 0);
    return unheard.shift();
  }
  return {
    unheard,
    tell,
    hear,
    ask(...command) {
      tell(...command);
      return hear();
    },
    signal: (name) => child.kill(name),
    closeInput: () => child.stdin.end(),
    exitCode: () => child.exitCode,
    exited: once(child, "exit"),
  };
}

function createScene(root, directory, contenders) {
  const folders = () => existsSync(directory) ? readdirSync(directory) : [];
  const entries = () => folders().flatMap((folder) => readdirSync(join(directory, folder)));
  const createLock = (name) => fileLock(directory, name);
  const createLane = () => new Lane({ lock: createLock("shared") });
  return {
    root,
    directory,
    folders,
    entries,
    createLock,
    createLane,
    isFree: async () => (await createLane().tryRun(() => {})).ran,
    async start(command, host = "process") {
      const contender = startContender(command, directory, host);
      contenders.push(contender);
      assertEquals(await contender.ask("ping"), "ready");
      return contender;
    },
    /** Calls `ask`, and resolves when that has put one more entry in line. */
    async lineUp(ask) {
      const before = entries();
      ask();
      await until(() => entries().some((name) => !before.includes(name) && !name.startsWith("0.")));
    },
  };
}

/** A test whose lock directory is `path` in a new folder, and does not exist yet. */
export function test(name, body, path = "locks") {
  it(name, async () => {
    const root = mkdtempSync(join(tmpdir(), "onelane-"));
    const contenders = [];
    try {
      await body(createScene(root, join(root, path), contenders));
    } finally {
      contenders.forEach(({ signal }) => signal("SIGKILL"));
      await Promise.all(contenders.map(({ exited }) => exited));
      rmSync(root, { recursive: true });
    }
  });
}
