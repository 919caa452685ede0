// Real requests, files and processes, without and with onelane. Every number is counted as it happens.
import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { coalesce, serial, singleFlight } from "../mod.ts";

const hundredAtOnce = (call) => Promise.all(Array.from({ length: 100 }, (_, i) => call(i)));

async function fetches(wrap) {
  let requests = 0;
  const server = createServer((request, response) => {
    requests++;
    response.setHeader("connection", "close").end(request.url);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${server.address().port}`;

  const get = wrap(async (path) => (await fetch(origin + path)).text());
  await hundredAtOnce((i) => get(`/resource/${i % 3}`));

  server.close();
  return `${requests} requests arrived`;
}

async function updates(wrap, file) {
  await writeFile(file, "0");
  const read = async () => Number(await readFile(file, "utf8"));

  const increment = wrap(async () => writeFile(file, `${await read() + 1}`));
  await hundredAtOnce(increment);

  return `${await read()} kept`;
}

async function saves(wrap, file) {
  let writes = 0;

  const save = wrap((text) => (writes++, writeFile(file, text)));
  await hundredAtOnce((i) => save(`draft ${i + 1}`));

  return `${writes} writes, the file says "${await readFile(file, "utf8")}"`;
}

async function updatesByProcesses(file, lockDirectory) {
  await writeFile(file, "0");
  const script = fileURLToPath(new URL("demo_process.js", import.meta.url));
  const args = lockDirectory ? [file, lockDirectory] : [file];
  const children = Array.from({ length: 4 }, () => fork(script, args));
  const exits = children.map(async (child) => {
    const [code] = await once(child, "exit");
    if (code !== 0) throw new Error(`A process exited with ${code}`);
  });

  const allReady = Promise.all(children.map((child) => once(child, "message")));
  allReady.then(() => children.forEach((child) => child.send("start")));
  await Promise.all(exits);

  return `${await readFile(file, "utf8")} kept`;
}

function report(label, outcome) {
  console.log(`  ${`${label}:`.padEnd(19)}${outcome}`);
}

const folder = await mkdtemp(join(tmpdir(), "onelane-demo-"));
const file = join(folder, "data.txt");
try {
  for (
    const [title, job, wrap] of [
      ["100 concurrent fetches of 3 resources", fetches, singleFlight],
      ["100 read-modify-write updates of a file", updates, serial],
      ["A burst of 100 saves", saves, coalesce],
    ]
  ) {
    console.log(title);
    report("without", await job((fn) => fn, file));
    report(`with ${wrap.name}`, await job(wrap, file));
  }
  console.log("100 updates of a file by 4 processes");
  report("without", await updatesByProcesses(file));
  report("with fileLock", await updatesByProcesses(file, folder));
} finally {
  await rm(folder, { recursive: true });
}
