// Real requests and real files, without and with onelane. Every number is counted as it happens.
import { once } from "node:events";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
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

const folder = await mkdtemp(join(tmpdir(), "onelane-demo-"));
try {
  for (
    const [title, job, wrap] of [
      ["100 concurrent fetches of 3 resources", fetches, singleFlight],
      ["100 read-modify-write updates of a file", updates, serial],
      ["A burst of 100 saves", saves, coalesce],
    ]
  ) {
    const file = join(folder, "data.txt");
    console.log(title);
    console.log(`  ${"without:".padEnd(19)}${await job((fn) => fn, file)}`);
    console.log(`  ${`with ${wrap.name}:`.padEnd(19)}${await job(wrap, file)}`);
  }
} finally {
  await rm(folder, { recursive: true });
}
