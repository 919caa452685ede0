// Runs one of the runtimes that npm supplies, and installs them if need be.
//
//   node scripts/launch.js <deno | node24> [argument]...
import { spawnSync } from "node:child_process";
import process from "node:process";
import { DENO, NODE_24 } from "./runtimes.js";
import { installTools } from "./tool_groups.js";

const [name, ...args] = process.argv.slice(2);
const program = new Map([["deno", DENO], ["node24", NODE_24]]).get(name);
if (!program) throw new Error(`Expected deno or node24, got "${name}"`);

installTools("runtimes");
const { status, error } = spawnSync(program, args, { stdio: "inherit" });
if (error) throw error;
process.exitCode = status ?? 1;
