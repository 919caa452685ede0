// Running one step of the script, and reading its reply.

import { startTimer } from "../../internal/host/timer.ts";
import type { Driver } from "./clients.ts";
import { SCRIPT } from "./script.ts";

export interface Reply {
  word: "held" | "wait" | "ending" | "result" | "released" | "gone" | "left";
  detail: string;
}

const REPLY_START = /^(held|wait|ending|result|released|gone|left)(?: |$)/;

/** Milliseconds before each further try. Most clients fail a command whose connection broke. */
const RESEND_DELAYS = [0, 50, 200];

let sha: string | undefined;

async function digestScript(): Promise<string> {
  const digest = await crypto.subtle.digest("SHA-1", new TextEncoder().encode(SCRIPT));
  return Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

function readReply(reply: unknown): Reply {
  const text = reply instanceof Uint8Array ? new TextDecoder().decode(reply) : reply;
  const start = typeof text === "string" && REPLY_START.exec(text);
  if (!start) throw new TypeError("The Redis client must resolve with the command's own reply");
  return { word: start[1] as Reply["word"], detail: start.input.slice(start[0].length) };
}

export async function sendStep(driver: Driver, keys: string[], args: string[]): Promise<Reply> {
  sha ??= await digestScript();
  try {
    return readReply(await driver.evalSha(sha, keys, args));
  } catch (error) {
    if (!/NOSCRIPT|No matching script/.test(String(Object(error).message ?? error))) throw error;
    return readReply(await driver.eval(SCRIPT, keys, args));
  }
}

/** Tries `send` again while it fails and `isWanted`, and then rejects with the first failure. */
export async function resending<T>(send: () => Promise<T>, isWanted: () => boolean): Promise<T> {
  const failures: unknown[] = [];
  do {
    try {
      return await send();
    } catch (error) {
      const delay = RESEND_DELAYS[failures.length];
      failures.push(error);
      if (delay === undefined) break;
      await new Promise<void>((resolve) => startTimer(delay, resolve));
    }
  } while (isWanted());
  throw failures[0];
}
