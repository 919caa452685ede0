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
/** With pauses that grow by a millisecond, the tries span a fifth of a second. */
const MAX_TRIES = 20;
/** How Windows refuses a file that is being deleted, or that a virus scanner has open. */
const IN_USE = IS_WINDOWS ? ["EPERM", "EBUSY"] : [];
/** Windows keeps a visitor of a frozen owner's pipe waiting, where others refuse it as busy. */
const PIPE_TIMEOUT_MS = 250;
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

/** Tries `action` again while it fails with one of `codes`, for a short time. */
async function retry<T>(action: () => T | Promise<T>, ...codes: string[]): Promise<T> {
  for (let tries = 1;; tries++) {
    try {
      return await action();
    } catch (error) {
      if (tries === MAX_TRIES || !hasCode(error, ...codes)) throw error;
      await pause(tries);
    }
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
  if (IS_WINDOWS && !signal) socket.setTimeout(PIPE_TIMEOUT_MS);
  try {
    const visited = once(socket, signal ? "close" : "connect", { signal });
    await Promise.race([visited, once(socket, "timeout")]);
  } finally {
    socket.on("error", () => {}).destroy();
  }
}

export function socketFolder(directory: string, folderName: string): Folder {
  const folder = join(directory, folderName);
  let addresses: ReturnType<typeof addressesIn>;

  async function open(name: string): Promise<() => void> {
    const undos: (() => void)[] = [];
    const close = (): void => undos.reverse().forEach((undo) => undo());
    try {
      fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
      undos.push(() => removeIfEmpty(folder));
      addresses = addressesIn(directory, folderName);
      undos.push(addresses.close);
      undos.push(await listen(addresses.of(name)));
      if (IS_WINDOWS) fs.writeFileSync(join(folder, name), "");
      // A visitor may be probing the witness. The entry, which it may remove, is not made anew.
      undos.push(await retry(() => holdWitness(join(folder, name)), "EAGAIN"));
      return close;
    } catch (error) {
      close();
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
    // Another contender may remove the empty folder. For a socket, libuv reports that as `EACCES`.
    open: (name) => retry(() => open(name), "ENOENT", "EACCES", ...IN_USE),
    knock,
    list() {
      let names: string[] = [];
      succeeds(() => names = fs.readdirSync(folder), "ENOENT");
      return names.filter((name) => ENTRY.test(name));
    },
    rename(from, to) {
      const move = (): void => fs.renameSync(join(folder, from), join(folder, to));
      return retry(() => succeeds(move, "ENOENT"), ...IN_USE);
    },
    remove(name) {
      const path = join(folder, name);
      // An entry that is in use may stay: it does not answer once its owner has left.
      const unlink = (): boolean => succeeds(() => fs.unlinkSync(path), ...IN_USE);
      const wasThere = succeeds(unlink, "ENOENT");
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
