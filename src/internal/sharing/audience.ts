import type { Caller, CallerListener } from "../call/caller.ts";
import type { Trace, TraceGroup } from "../call/trace.ts";
import type { EarlyAnswer } from "../call/work.ts";
import { type Deferred, deferred } from "../host/deferred.ts";

export interface AudienceListener {
  /** The last caller that wanted the outcome has left. */
  onDeserted(reason: unknown): void;
}

/** Makes one caller's own result, or a promise of it. Must not throw. */
export type Copy = () => unknown;

/** The callers that wait for one outcome. */
export class Audience implements CallerListener {
  #listener: AudienceListener | undefined;
  /** The first outcome. User code that runs while it is told may bring a second. */
  #answer: EarlyAnswer | undefined;
  /** The one promise of all callers that cannot leave. Without any, a failure goes unreported. */
  #shared: Deferred | undefined;
  /** The callers with a promise of their own. An outer run stays here after it has left. */
  #callers: Set<Caller> | undefined;
  /** Those of them that have not left. */
  #wanting: Set<Caller> | undefined;
  #traces: TraceGroup | undefined;

  constructor(listener?: AudienceListener) {
    this.#listener = listener;
  }

  /** Once it is, nobody may join. */
  get isAnswered(): boolean {
    return this.#answer !== undefined;
  }

  get isEmpty(): boolean {
    return !this.#shared && !this.#callers?.size;
  }

  reportTo(listener: AudienceListener): void {
    this.#listener = listener;
  }

  /** Adds a caller, and returns its promise. One that cannot leave needs no `caller`. */
  join(caller: Caller | undefined, trace?: Trace): Promise<unknown> {
    if (trace) this.#traces = trace.join(this.#traces);
    if (!caller) return this.#sharedPromise();
    this.#callers ??= new Set();
    this.#wanting ??= new Set();
    this.#callers.add(caller);
    this.#wanting.add(caller);
    caller.reportTo(this);
    caller.startWaitTimer();
    return caller.promise();
  }

  /** Picks the trace to show a run for these callers under. */
  appointRunner(preferred: Trace | undefined): Trace | undefined {
    return preferred && this.#traces!.appointRunner(preferred);
  }

  /** Lets `caller` go, to join another audience. Returns false, and does nothing, if it has left. */
  remove(caller: Caller): boolean {
    if (!this.#wanting!.delete(caller)) return false;
    return this.#callers!.delete(caller);
  }

  onLeave(caller: Caller, reason: unknown, keepsListening: boolean): void {
    const wasWanting = this.#wanting!.delete(caller);
    if (!caller.isOuterRun) {
      this.#callers!.delete(caller);
      caller.end(false, reason);
    }
    const isDeserted = wasWanting && !this.#wanting!.size && !this.#shared;
    if (isDeserted && !this.#answer) this.#listener?.onDeserted(reason);
    if (!keepsListening) caller.answer({ ok: false, outcome: reason });
  }

  /** Gives the outcome while work goes on. Only the first outcome counts. */
  answer(answer: EarlyAnswer, copy?: Copy): void {
    this.#answer ??= answer;
    this.#tell(this.#answer, false, copy);
  }

  /** Says that no work is left, and gives the outcome unless one was given. */
  end(ok: boolean, outcome: unknown, copy?: Copy): void {
    this.#answer ??= { ok, outcome };
    this.#tell(this.#answer, true, copy);
  }

  #sharedPromise(): Promise<unknown> {
    this.#shared ??= deferred();
    return this.#shared.promise;
  }

  #tell(answer: EarlyAnswer, hasEnded: boolean, copy: Copy | undefined): void {
    const { ok, outcome } = answer;
    if (ok) this.#shared?.resolve(outcome);
    else this.#shared?.reject(outcome);
    this.#callers?.forEach((caller) => {
      const own = ok && copy && !caller.isAnswered ? copy() : outcome;
      // One by one, since the user code of one caller may make the next one leave.
      if (caller.trace) this.#traces!.answer(ok, outcome, caller.trace);
      // Only an outer run has any use for the end of the work.
      if (!hasEnded && caller.isOuterRun) caller.answer({ ...answer, outcome: own });
      else caller.end(ok, own);
    });
    this.#traces?.answer(ok, outcome);
  }
}
