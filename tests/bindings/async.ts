// The names of `@std/async` that this project uses, over `node:timers`.
import { setTimeout } from "node:timers/promises";

export function delay(ms: number, options: { signal?: AbortSignal } = {}): Promise<void> {
  return setTimeout(ms, undefined, options).catch(() => Promise.reject(options.signal!.reason));
}
