import type { Answer, Work } from "../call/work.ts";
import { invoke } from "../host/deferred.ts";

/** Makes one caller's own result, or a promise of it. Never throws. */
export type Copy = () => unknown;

function bodyOf(result: unknown): ReadableStream | null | undefined {
  try {
    const response = result as Response;
    return typeof response.clone === "function" ? response.body : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Lets `handOut` make copies of a result with the user's `clone`, if there are both.
 *
 * Cloning a `Response` splits its body, and the source stays open until every branch is read or
 * cancelled. So the original's branch is cancelled, unless a caller may be reading it.
 */
export function withCopies(
  { ok, outcome: result }: Answer,
  clone: Work | undefined,
  handOut: (copy?: Copy) => void,
): void {
  if (!ok || !clone) return handOut();
  const source = bodyOf(result);
  const copies: Promise<unknown>[] = [];
  handOut(() => {
    const copy = invoke(clone, undefined, [result]);
    copies.push(copy.catch(() => {}));
    return copy;
  });
  if (!source) return;
  Promise.all(copies).then((made) => {
    // A split locks the source, and gives the original a branch as its new body.
    const wasSplit = source.locked;
    const isUnread = made.length === 0 || (wasSplit && !made.includes(result));
    return isUnread ? bodyOf(result)!.cancel() : undefined;
  }).catch(() => {});
}
