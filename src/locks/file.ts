/**
 * A lock for the processes and threads of one machine, with no server.
 *
 * @module
 */

import { createHash, randomBytes } from "node:crypto";
import { resolve } from "node:path";
import type { Lock, LockHold, LockRequest } from "../internal/call/lock.ts";
import { check } from "../internal/call/options.ts";
import { standInLine } from "./file/line.ts";
import { socketFolder } from "./file/socket_folder.ts";
import { checkLockName, lockName } from "./lock_name.ts";

const createId = (): string => randomBytes(7).toString("hex");

/** This is a stored format: processes of different versions must exclude each other. */
function folderNameOf(fullName: string): string {
  return createHash("sha256").update(fullName).digest("hex").slice(0, 20);
}

function explain(directory: string, cause: unknown): Error {
  const { name, message } = cause as Error;
  const cure = name === "NotCapable"
    ? "grant Deno --allow-net, and --allow-read and --allow-write for a path of at most 57 bytes"
    : "choose a directory on a local disk that this user may write to";
  return new Error(`Cannot lock in "${directory}": ${message}; ${cure}`, { cause });
}

/**
 * A lock in `directory`, for the processes and worker threads of one user on one machine. There is
 * no lease: it lasts until its release, or until its holder ends. Waiters go in order of arrival.
 *
 * @example
 * ```ts
 * import { serial } from "@onelane/onelane";
 * import { fileLock } from "@onelane/onelane/file-lock";
 * import { assertEquals } from "@std/assert";
 * import { tmpdir } from "node:os";
 *
 * const migrate = serial(() => "migrated", { lock: fileLock(`${tmpdir()}/my-app`, "migrate") });
 * assertEquals(await migrate(), "migrated");
 * ```
 *
 * @param directory Where the lock keeps its entries while it is in use. It is made if missing.
 * @param name Lanes with the same directory and name, and the same key if any, exclude each other.
 * @returns A value for the `lock` option.
 * @throws {TypeError | RangeError} If `directory` or `name` is not a non-empty string.
 */
export function fileLock(directory: string, name: string): Lock {
  checkLockName(name);
  check("create lock", "directory", directory, ["string", "a path", (path) => path !== ""]);
  const absolute = resolve(directory);

  async function acquire(request: LockRequest, mayWait: boolean): Promise<LockHold | undefined> {
    const { key, signal, onLost } = request;
    const folder = socketFolder(absolute, folderNameOf(lockName(name, key)));
    const leave = await standInLine({ folder, signal, mayWait, createId }).catch((cause) => {
      throw signal.aborted ? signal.reason : explain(absolute, cause);
    });
    return leave && {
      async release() {
        if (!await leave()) onLost(new Error(`Its entry in "${absolute}" was deleted`));
      },
    };
  }

  return {
    acquire: (request) => acquire(request, true) as Promise<LockHold>,
    tryAcquire: (request) => acquire(request, false),
  };
}
