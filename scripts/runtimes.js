import { spawnSync } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** A program from the development dependencies. */
export const tool = (name) => `${ROOT}node_modules/.bin/${name}`;

export const DENO = tool("deno");
export const BUN = tool("bun");
export const NODE_24 = `${ROOT}node_modules/node24/bin/node`;
/** The machine's own Node, which is 20 in CI. Inside an npm script, plain `node` is `NODE_24`. */
export const NODE = process.env.npm_node_execpath ?? process.execPath;

/** Runs a program to its end, and throws if it fails. Returns its output, if `stdio` captures it. */
export function run(program, args, options) {
  const settings = {
    cwd: ROOT,
    stdio: "inherit",
    encoding: "utf8",
    maxBuffer: 2 ** 28,
    ...options,
  };
  const { status, error, stdout } = spawnSync(program, args, settings);
  if (status !== 0) {
    throw error ?? new Error(`Failed: ${program} ${args.join(" ")}\n${stdout ?? ""}`);
  }
  return stdout;
}

export const output = (program, args, options) =>
  run(program, args, { stdio: ["ignore", "pipe", "inherit"], ...options }).trim();
