// One of the demo's processes. `serial` orders its own updates, and the lock those of all four.
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import process from "node:process";
import { serial } from "../mod.ts";
import { fileLock } from "../src/locks/file.ts";

const [file, lockDirectory] = process.argv.slice(2);
const options = lockDirectory ? { lock: fileLock(lockDirectory, "counter") } : {};

const increment = serial(async () => {
  const count = Number(await readFile(file, "utf8"));
  await writeFile(file, `${count + 1}`);
}, options);

process.send("ready");
await once(process, "message");
await Promise.all(Array.from({ length: 25 }, () => increment()));
process.disconnect();
