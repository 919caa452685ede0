import type { Caller } from "../call/caller.ts";
import type { EarlyAnswer } from "../call/work.ts";
import type { StatusOf } from "../host/presence.ts";
import type { Audience } from "./audience.ts";
import { ReplacingTrack } from "./replacing_track.ts";
import type { Round } from "./round.ts";
import type { Call } from "./sharing_wrapper.ts";

/** Starts each call at once. The round that it replaces goes on, and its outcome is dropped. */
export class OverlappingTrack extends ReplacingTrack {
  /** The rounds that were replaced, and still run. */
  readonly #stale = new Set<Round>();
  /** How many stale rounds each audience has. Its work has not ended while it has any. */
  readonly #staleCounts = new Map<Audience, number>();

  protected override get isIdle(): boolean {
    return this.#stale.size === 0 && super.isIdle;
  }

  protected override follow(call: Call, caller: Caller | undefined): Promise<unknown> {
    const stale = this.current;
    // A round whose callers are being told its outcome has ended already.
    if (stale && !stale.hasEnded) {
      this.#stale.add(stale);
      this.#countStale(stale.audience, 1);
    }
    const round = this.makeCurrent(call, this.openAudience);
    const promise = this.join(round.audience, call, caller);
    // A call from an abort listener is newer still, and then `round` never starts.
    stale?.abort(undefined);
    round.start();
    return promise;
  }

  override onAnswer(round: Round, answer: EarlyAnswer): void {
    if (round === this.current) super.onAnswer(round, answer);
  }

  override onEnd(round: Round, ok: boolean, outcome: unknown): void {
    const { audience } = round;
    if (!this.#stale.delete(round)) return super.onEnd(round, ok, outcome);
    this.#countStale(audience, -1);
    // A newer round has answered the callers, so this tells only of the end of their work.
    if (!this.#staleCounts.has(audience) && audience !== this.current?.audience) {
      audience.end(false, undefined);
    }
    this.advance();
  }

  override recover(statusOf: StatusOf, audience?: Audience): boolean {
    const awaited = [...this.#stale].filter((round) => !audience || round.audience === audience);
    const silent = awaited.filter((round) => this.recoverRound(round, statusOf));
    const isCurrentSilent = super.recover(statusOf, audience);
    if (!audience) return isCurrentSilent || silent.length > 0;
    // A stalled caller ends, which would free an outer lane under work that is alive.
    if (silent.length < (this.#staleCounts.get(audience) ?? 0)) return false;
    return audience === this.current?.audience ? isCurrentSilent : silent.length > 0;
  }

  protected override tellOutcome(audience: Audience, ok: boolean, outcome: unknown): void {
    if (this.#staleCounts.has(audience)) audience.answer({ ok, outcome, isFromWork: true });
    else audience.end(ok, outcome);
  }

  #countStale(audience: Audience, change: 1 | -1): void {
    const count = (this.#staleCounts.get(audience) ?? 0) + change;
    if (count > 0) this.#staleCounts.set(audience, count);
    else this.#staleCounts.delete(audience);
  }
}
