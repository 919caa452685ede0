import { execFile } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";

/** The arguments that make the current runtime run a script of this project, with `gc()`. */
function scriptArguments(url) {
  const flags = globalThis.Deno
    ? ["run", "-A", "--v8-flags=--expose-gc"]
    : globalThis.Bun
    ? ["--expose-gc"]
    : ["--expose-gc", "--import", new URL("../bindings/node_register.js", import.meta.url).href];
  return [...flags, fileURLToPath(url)];
}

/** Runs a script in a process of its own, which must exit by itself. Resolves with its JSON output. */
export function runScript(url) {
  return new Promise((resolve, reject) => {
    execFile(process.execPath, scriptArguments(url), { timeout: 60_000 }, (error, stdout) => {
      if (error) reject(error);
      else resolve(JSON.parse(stdout));
    });
  });
}
