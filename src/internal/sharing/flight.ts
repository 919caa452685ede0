import type { Caller } from "../call/caller.ts";
import type { Subject } from "../call/remote_lock.ts";
import { Run, type RunListener } from "../call/run.ts";
import { type EarlyAnswer, invoke, takesSignal } from "../call/work.ts";
import { host } from "../host/host.ts";
import { type Presence, vanishedError } from "../host/presence.ts";
import { Audience, type AudienceListener, type Copy } from "./audience.ts";
import { shareCopies } from "./copies.ts";
import { guardWait } from "./condition.ts";
import { type Call, type SharingConfig, subjectOf } from "./sharing_wrapper.ts";

/** Where new calls find a flight. */
export interface FlightHome {
  /** Does nothing if the flight was removed before. */
  remove(flight: Flight): void;
}

/** One run of a `singleFlight` function, with the callers that share it. */
export class Flight implements RunListener, AudienceListener {
  /** That of the call which made the flight. */
  readonly receiver: unknown;
  readonly #config: SharingConfig;
  readonly #home: FlightHome;
  /** The promise of a plain run, for all its callers that cannot leave. */
  #plainOutcome: Promise<unknown> | undefined;
  /** The other callers. Most plain runs have none, so the `audience` getter makes it on demand. */
  #audience: Audience | undefined;
  #call: Call | undefined;
  #run: Run | undefined;
  #presence: Presence | undefined;

  constructor(config: SharingConfig, home: FlightHome, receiver: unknown) {
    this.#config = config;
    this.#home = home;
    this.receiver = receiver;
  }

  protected get audience(): Audience {
    this.#audience ??= new Audience(this);
    return this.#audience;
  }

  /** A call that cannot leave has no `caller`. */
  join(call: Call, caller: Caller | undefined): Promise<unknown> {
    if (!caller && this.#plainOutcome) return this.#plainOutcome;
    call.trace?.enter([this]);
    const promise = this.audience.join(caller, call.trace);
    if (caller && host.callsCanVanish) {
      guardWait(caller, this.#config, (statusOf) => {
        if (statusOf(this.#presence) === "alive") return false;
        if (caller.isAnswered) return true;
        // This call then runs, as it would have without the wrapper.
        this.start(call);
        return false;
      });
    }
    return promise;
  }

  /** The user's `waitUntil` may have made all callers leave, in `join` or here. */
  start(call: Call): void {
    if (this.audience.isEmpty) return this.forget();
    const run = new Run(this.#config, this, [this]);
    this.#run?.abandon(vanishedError());
    this.#presence?.end();
    this.#run = run;
    this.#call = call;
    this.#presence = host.keepAlive(this.#config);
    if (run.isAborted) this.#presence?.end();
    else run.begin(this.subjectOf(call));
  }

  protected subjectOf(call: Call): Subject {
    return subjectOf(this.#config, call, this.audience);
  }

  /** Makes the flight impossible to join. It goes on for its callers. Harmless to repeat. */
  forget(): void {
    this.#home.remove(this);
  }

  /** Keeps the result from calls that wait for it through the lock. Only a `RemoteFlight` has any. */
  keepResultLocal(): void {}

  /** Starts work that nothing can end early, and joins it without a caller. */
  startPlain({ thisArg, args }: Call): Promise<unknown> {
    const work = invoke(this.#config.fn, thisArg, args);
    if (this.#audience) {
      // A call from inside the function came first, and may have made the shared promise.
      work.then((value) => this.onEnd(true, value), (error) => this.onEnd(false, error));
      return this.#audience.join(undefined);
    }
    this.#plainOutcome = work.then((value) => {
      this.onEnd(true, value);
      return value;
    }, (error) => {
      this.onEnd(false, error);
      throw error;
    });
    return this.#plainOutcome;
  }

  onStart(run: Run): void {
    const { thisArg, args } = this.#call!;
    run.perform(this.#config.fn, thisArg, args, this.#config.runTimeout);
  }

  onAnswer(answer: EarlyAnswer): void {
    this.forget();
    this.#withCopies(answer.ok, answer.outcome, (copy) => this.audience.answer(answer, copy));
  }

  /** A call that comes while the lock is being released has missed the run. */
  onWorkEnd(): void {
    this.forget();
  }

  onEnd(ok: boolean, outcome: unknown): void {
    this.forget();
    this.#presence?.end();
    if (!this.#audience) return;
    this.#withCopies(ok, outcome, (copy) => this.audience.end(ok, outcome, copy));
  }

  onDeserted(reason: unknown): void {
    // Work that cannot be told to stop may as well serve later calls. That includes all plain runs,
    // which still have callers that the audience does not know of.
    if (!takesSignal(this.#config.fn) && !this.#run?.isLocking) return;
    this.forget();
    if (this.audience.isEmpty) this.#run?.stopRunTimer();
    this.#run?.abort(reason);
  }

  #withCopies(ok: boolean, outcome: unknown, tell: (copy?: Copy) => void): void {
    const { clone } = this.#config;
    if (ok && clone) shareCopies(outcome, clone, tell);
    else tell();
  }
}
