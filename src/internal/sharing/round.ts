import { Run, type RunListener } from "../call/run.ts";
import type { EarlyAnswer } from "../call/work.ts";
import { type Deferred, deferred } from "../host/deferred.ts";
import { host } from "../host/host.ts";
import { type Presence, settleIn, vanishedError } from "../host/presence.ts";
import { Audience, type AudienceListener } from "./audience.ts";
import { type Call, type SharingConfig, subjectOf } from "./sharing_wrapper.ts";

export interface RoundListener {
  /** Comes in the async context that the round is to run in. */
  onWake(round: Round): void;
  onAnswer(round: Round, answer: EarlyAnswer): void;
  onEnd(round: Round, ok: boolean, outcome: unknown): void;
  onDeserted(round: Round, reason: unknown): void;
}

/** One run of a `coalesce` or `latest` function, from when it is planned until it ends. */
export class Round implements RunListener, AudienceListener {
  readonly audience: Audience;
  readonly #config: SharingConfig;
  readonly #listener: RoundListener;
  #call: Call;
  #hasEnded = false;
  /** Resolved to start the round. It was made in the context that the round is to run in. */
  #wake: Deferred<void> | undefined;
  #presence: Presence | undefined;
  readonly #run: Run;

  /** With `audience`, the round takes over the callers of another. */
  constructor(config: SharingConfig, listener: RoundListener, call: Call, audience?: Audience) {
    this.#config = config;
    this.#listener = listener;
    this.#call = call;
    this.#run = new Run(config, this, [listener]);
    this.audience = audience ?? new Audience();
    this.audience.reportTo(this);
  }

  get call(): Call {
    return this.#call;
  }

  get presence(): Presence | undefined {
    return this.#presence;
  }

  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  changeCall(call: Call): void {
    this.#call = call;
  }

  /** Makes the current async context the one that `wake` will start the round in. */
  waitHere(): void {
    const wake = deferred<void>();
    wake.promise.then(() => {
      if (wake === this.#wake) this.#listener.onWake(this);
    });
    this.#wake = wake;
    this.#presence?.end();
    this.#presence = host.keepAlive(this.#config);
  }

  wake(): void {
    settleIn(this.#presence, this.#wake!.resolve, undefined);
  }

  /** Starts the round now, unless it was aborted, which has ended it. */
  start(): void {
    if (this.#run.isAborted) return;
    this.#wake = undefined;
    this.#presence ??= host.keepAlive(this.#config);
    if (this.#run.isAborted) this.#presence?.end();
    else this.#run.begin(subjectOf(this.#config, this.#call, this.audience));
  }

  abort(reason: unknown): void {
    this.#run.abort(reason);
  }

  /** For a round whose work is gone. */
  abandon(): void {
    const error = vanishedError();
    this.#run.abandon(error);
    this.onEnd(false, error);
  }

  /** For a round that will never start. */
  discard(): void {
    this.#wake = undefined;
    this.#presence?.end();
  }

  onStart(run: Run): void {
    const { thisArg, args } = this.#call;
    run.perform(this.#config.fn, thisArg, args, this.#config.runTimeout);
  }

  onAnswer(answer: EarlyAnswer): void {
    this.#listener.onAnswer(this, answer);
  }

  onEnd(ok: boolean, outcome: unknown): void {
    this.#hasEnded = true;
    this.#presence?.end();
    this.#listener.onEnd(this, ok, outcome);
  }

  onDeserted(reason: unknown): void {
    this.#listener.onDeserted(this, reason);
  }
}
