import type { Run } from "../call/run.ts";
import { disposalSymbol } from "../host/disposal.ts";

/** A slot in a lane, held until it is released. It works with `using`. */
export type Permit =
  & {
    /** Gives the slot back. Later calls do nothing. */
    release(): void;
    /** Fires with `LockLostError` if the lane's `lock` is lost while the permit is held. */
    readonly signal: AbortSignal;
  }
  // Spelled so that it also compiles where the TypeScript libs have no `Symbol.dispose`.
  & { [K in SymbolConstructor[keyof SymbolConstructor & "dispose"]]: () => void };

/** The permit that ends `run`. */
export function createPermit(run: Run): Permit {
  const release = (): void => run.finish(true, undefined);
  return {
    release,
    [disposalSymbol("dispose")]: release,
    get signal() {
      return run.signal;
    },
  } as Permit;
}
