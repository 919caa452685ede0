// A flight that may get its result from another process's run, with `shareAs`.
//
// That result takes time to arrive, and a call that joins in between came after the run's end. So a
// call counts only once the back end has looked again and found no result yet. The others ask anew.

import type { Caller } from "../call/caller.ts";
import type { Serializer } from "../call/lock.ts";
import type { Acquire, Subject } from "../call/remote_lock.ts";
import type { Run } from "../call/run.ts";
import { Flight, type FlightHome } from "./flight.ts";
import type { Call, Enter, SharingConfig } from "./sharing_wrapper.ts";

export class RemoteFlight extends Flight {
  readonly #shareAs: Serializer;
  readonly #enterAgain: Enter;
  /** The calls that joined since the last look, for as long as the flight waits for the lock. */
  #newcomers: Map<Caller, { call: Call; number: number }> | undefined;
  #joins = 0;
  #sharesResult = true;
  #onJoin: (() => void) | undefined;

  constructor(config: SharingConfig, home: FlightHome, receiver: unknown, enterAgain: Enter) {
    super(config, home, receiver);
    this.#shareAs = config.shareAs!;
    this.#enterAgain = enterAgain;
  }

  override join(call: Call, caller: Caller): Promise<unknown> {
    const promise = super.join(call, caller);
    this.#joins++;
    this.#newcomers?.set(caller, { call, number: this.#joins });
    if (this.#newcomers) this.#onJoin?.();
    return promise;
  }

  protected override subjectOf(call: Call): Subject {
    this.#newcomers = new Map();
    const acquire: Acquire = (lock, request) =>
      lock.acquireOrJoin!({
        ...request,
        shareAs: this.#shareAs,
        onJoin: (listener) => {
          this.#onJoin = listener;
        },
        beginLook: () => {
          const joins = this.#joins;
          return () => this.#confirm(joins);
        },
      });
    return { ...super.subjectOf(call), acquire, sharesResult: () => this.#sharesResult };
  }

  override keepResultLocal(): void {
    this.#sharesResult = false;
  }

  override onStart(run: Run): void {
    this.#newcomers = undefined;
    super.onStart(run);
  }

  override onEnd(ok: boolean, outcome: unknown): void {
    const tooLate = ok ? this.#newcomers : undefined;
    for (const [caller, { call }] of tooLate ?? []) {
      if (this.audience.remove(caller)) this.#enterAgain(call, caller);
    }
    super.onEnd(ok, outcome);
  }

  #confirm(joins: number): void {
    for (const [caller, { number }] of this.#newcomers ?? []) {
      if (number > joins) return;
      this.#newcomers!.delete(caller);
    }
  }
}
