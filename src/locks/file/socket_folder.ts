// The entries of a lock's folder, each backed by a listening socket. The kernel closes that when its
// process or thread ends, and keeps it open while they are frozen. No child process inherits it.
//
// File operations are synchronous: each takes microseconds, and the thread pool would add more.

import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import { join } from "node:path";
import { pause } from "../lease.ts";
import type { Folder } from "./line.ts";
import {
  addressesIn,
  hasCode,
  holdWitness,
  IS_WINDOWS,
  isWitnessed,
  removeWitness,
} from "./system.ts";

const ENTRY = /^\d+\.[0-9a-f]+$/;
/** Another contender may remove the empty folder just after it was made. */
const TRIES_TO_LISTEN = 20;
/** For an entry that is alive, and cannot take another connection to wait on. */
const BUSY_PAUSE_MS = 50;

/** Whether `action` was done. It may fail only with one of `codes`. */
function succeeds(action: () => void, ...codes: string[]): boolean {
  try {
    action();
    return true;
  } catch (error) {
    if (hasCode(error, ...codes)) return false;
    throw error;
  }
}

interface DenoSockets {
  listen(options: { transport: "unix"; path: string }): { close(): void };
}

/** Returns the function that closes the socket, and with it all connections to it. */
async function listen(path: string): Promise<() => void> {
  // Deno's `node:net` lets child processes inherit the socket. Visitors can wait in the backlog.
  const { Deno } = globalThis as { Deno?: DenoSockets };
  if (Deno && !IS_WINDOWS) {
    const listener = Deno.listen({ transport: "unix", path });
    return () => listener.close();
  }
  const connections = new Set<net.Socket>();
  const server = net.createServer((connection) => {
    connections.add(connection);
    connection.on("error", () => {}).on("close", () => connections.delete(connection));
    connection.unref().resume();
  });
  // Without `exclusive`, a cluster's primary would listen in the worker's place.
  await once(server.listen({ path, exclusive: true }), "listening");
  server.on("error", () => {}).unref();
  return () => {
    for (const connection of connections) connection.destroy();
    server.close();
  };
}

/** Connects, and with `signal` stays until the other side closes. */
async function visit(path: string, signal: AbortSignal | undefined): Promise<void> {
  const socket = net.connect({ path });
  try {
    await once(socket, signal ? "close" : "connect", { signal });
  } finally {
    socket.on("error", () => {}).destroy();
  }
}

export function socketFolder(directory: string, folderName: string): Folder {
  const folder = join(directory, folderName);
  let addresses: ReturnType<typeof addressesIn>;

  async function open(name: string, triesLeft = TRIES_TO_LISTEN): Promise<() => void> {
    const undos: (() => void)[] = [];
    const close = (): void => undos.reverse().forEach((undo) => undo());
    try {
      fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
      undos.push(() => removeIfEmpty(folder));
      addresses = addressesIn(directory, folderName);
      undos.push(addresses.close);
      undos.push(await listen(addresses.of(name)));
      if (IS_WINDOWS) fs.writeFileSync(join(folder, name), "");
      undos.push(holdWitness(join(folder, name)));
      return close;
    } catch (error) {
      close();
      // libuv reports a socket's missing folder as `EACCES`.
      if (triesLeft > 1 && hasCode(error, "ENOENT", "EACCES")) return open(name, triesLeft - 1);
      throw error;
    }
  }

  async function knock(name: string, signal?: AbortSignal): Promise<boolean> {
    try {
      await visit(addresses.of(name), signal);
      return true;
    } catch (error) {
      if (hasCode(error, "ENOENT")) return false;
      if (hasCode(error, "ECONNRESET", "EPIPE")) return knock(name, signal);
      if (hasCode(error, "ECONNREFUSED") && !isWitnessed(join(folder, name))) return false;
      if (!hasCode(error, "ECONNREFUSED", "EAGAIN", "ETIMEDOUT")) throw error;
      if (signal) await pause(BUSY_PAUSE_MS, signal);
      return true;
    }
  }

  return {
    open,
    knock,
    list() {
      let names: string[] = [];
      succeeds(() => names = fs.readdirSync(folder), "ENOENT");
      return names.filter((name) => ENTRY.test(name));
    },
    rename: (from, to) =>
      succeeds(() => fs.renameSync(join(folder, from), join(folder, to)), "ENOENT"),
    remove(name) {
      const path = join(folder, name);
      const wasThere = succeeds(() => fs.unlinkSync(path), "ENOENT");
      if (wasThere) removeWitness(path);
      return wasThere;
    },
    pause: (signal) => pause(1, signal),
  };
}

function removeIfEmpty(folder: string): void {
  try {
    fs.rmdirSync(folder);
  } catch {
    // Another contender is using it, or has removed it.
  }
}
