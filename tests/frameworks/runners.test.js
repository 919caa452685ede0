import { describe, it } from "@std/testing/bdd";
import process from "node:process";
import { run } from "../../scripts/runtimes.js";

const FOLDER = "tests/frameworks/runners";
const node = (...args) => void run(process.execPath, args, { stdio: "pipe" });

describe("fake timers and spies", () => {
  it("work in Jest", () =>
    node("node_modules/jest/bin/jest.js", "--roots", FOLDER, "--testRegex", "jest\\.cjs$"));

  it("work in Vitest", () => node("node_modules/vitest/vitest.mjs", "run", "--dir", FOLDER));
});
