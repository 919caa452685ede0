import { Broadcast } from "./broadcast.ts";
import type { MonitoredCall } from "./events.ts";

export interface Listed {
  readonly id: number;
  snapshot(now: number): MonitoredCall;
  /** Words for it as the holder of a scope. */
  describe(now: number): string;
}

/** All that one monitor knows. It keeps nothing of a call that is over. */
export class Registry {
  readonly events: Broadcast = new Broadcast();
  /** Oldest first. */
  readonly #calls = new Set<Listed>();
  readonly #holders = new WeakMap<object, Set<Listed>>();
  #lastId = 0;

  get isEmpty(): boolean {
    return this.#calls.size === 0;
  }

  nextId(): number {
    return ++this.#lastId;
  }

  add(call: Listed): void {
    this.#calls.add(call);
  }

  remove(call: Listed): void {
    this.#calls.delete(call);
  }

  list(): readonly MonitoredCall[] {
    const now = performance.now();
    return Object.freeze([...this.#calls].map((call) => Object.freeze(call.snapshot(now))));
  }

  hold(call: Listed, scopes: readonly object[]): void {
    for (const scope of scopes) {
      this.#holders.set(scope, (this.#holders.get(scope) ?? new Set()).add(call));
    }
  }

  letGo(call: Listed, scopes: readonly object[]): void {
    for (const scope of scopes) this.#holders.get(scope)?.delete(call);
  }

  /** The oldest holder of the first of `scopes` that has any. */
  holderOf(scopes: readonly object[]): Listed | undefined {
    for (const scope of scopes) {
      const [oldest] = this.#holders.get(scope) ?? [];
      if (oldest) return oldest;
    }
  }
}
