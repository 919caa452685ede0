// A process whose task blocks until its input is closed, as if it were frozen. With fencing, the
// task then writes to a table. It prints "holding", and at last what became of the call.
import { execFileSync } from "node:child_process";
import { writeSync } from "node:fs";
import process from "node:process";
import { fencingToken, Lane, Monitor, withSignal } from "onelane";
import { postgresLock } from "onelane/postgres";
import { FENCED_WRITE, POSTGRES_CLIENTS } from "./postgres_clients.js";

const { clientName, port, name, options } = JSON.parse(process.argv[2]);
const { client, query, close } = POSTGRES_CLIENTS[clientName]({ port });
const heard = [];
const monitor = new Monitor();
monitor.subscribe(({ type }) => type === "unconfirmed" && heard.push(type));
const lane = new Lane({ monitor, lock: postgresLock(client, name, options) });

function block() {
  writeSync(1, "holding\n");
  execFileSync("cat", { stdio: ["inherit", "ignore", "inherit"] });
  return "done";
}

async function blockAndWrite(signal) {
  const token = fencingToken(signal);
  block();
  const rows = await query(FENCED_WRITE, ["late", `${token}`]);
  heard.push(rows.length ? "written" : "refused");
}

// The pool has other connections, which die with the server.
await Promise.all([1, 2, 3].map(() => query("SELECT pg_sleep(0.01)::text")));
const task = options.fencing ? withSignal(blockAndWrite) : block;
const outcome = await lane.run(task).catch((error) => error.name);
await lane.idle();
await close();
await new Promise((resolve) => setTimeout(resolve));
writeSync(1, `${[outcome, ...heard]}\n`);
