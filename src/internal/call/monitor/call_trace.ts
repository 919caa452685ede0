// Turns what a call tells into a state and events. A call is listed until its caller is answered
// and its run, if it has one, has ended.

import type { PrimitiveKey, Trace, TraceGroup } from "../trace.ts";
import type { MonitoredCall, MonitorEventDetail } from "./events.ts";
import type { Listed, Registry } from "./registry.ts";

/** What stays the same through a call. */
export interface Identity {
  /** As events and lists show it. */
  readonly shown: { readonly name: string; readonly key?: PrimitiveKey };
  readonly taskName: string | undefined;
  readonly stack: string | undefined;
}

export class CallTrace implements Trace, Listed {
  readonly id: number;
  readonly #registry: Registry;
  readonly #identity: Identity;
  readonly #madeAt: number = performance.now();
  #state: MonitoredCall["state"] = "waiting";
  #since: number = this.#madeAt;
  #scopes: readonly object[] = [];
  #group: Group | undefined;
  #hasJoinedOthers = false;
  #hasRun = false;
  #isAnswered = false;

  constructor(registry: Registry, identity: Identity) {
    this.id = registry.nextId();
    this.#registry = registry;
    this.#identity = identity;
    registry.add(this);
  }

  get canLead(): boolean {
    return this.#state === "waiting" && !this.#isAnswered && !this.#hasRun;
  }

  /** A stand-in for a run that no caller can stand for. */
  copyWithoutCaller(): CallTrace {
    const copy = new CallTrace(this.#registry, this.#identity);
    copy.#scopes = this.#scopes;
    copy.#isAnswered = true;
    return copy;
  }

  enter(scopes: readonly object[]): void {
    this.#scopes = scopes;
  }

  join(group: TraceGroup | undefined): TraceGroup {
    this.#hasJoinedOthers = group !== undefined;
    this.#group = group as Group ?? new Group();
    this.#group.add(this);
    return this.#group;
  }

  arrived(): void {
    if (this.canLead) {
      const state = this.#state as "waiting";
      this.#post(this.#hasJoinedOthers ? { type: "join" } : { type: "wait", state }, this.#madeAt);
    }
    this.#registry.events.flush();
  }

  lock(): void {
    this.#hold("locking");
    if (!this.#isAnswered) this.#post({ type: "wait", state: "locking" }, this.#since);
  }

  start(): void {
    this.#hold("running");
    this.#hasRun = true;
    this.#post({ type: "start", waitedMs: this.#since - this.#madeAt }, this.#since);
  }

  retry(attempt: number, error: unknown): void {
    this.#post({ type: "retry", attempt, error }, performance.now());
  }

  end(ok: boolean, outcome: unknown): void {
    const now = performance.now();
    if (this.#state === "running") {
      this.#post({ type: "end", ok, error: ok ? undefined : outcome, ms: now - this.#since }, now);
    }
    // A call whose run was replaced waits on, for the newer one.
    this.#state = "waiting";
    this.#since = now;
    this.#registry.letGo(this, this.#scopes);
    if (this.#isAnswered) this.#registry.remove(this);
  }

  /** `runner` is the call whose run gave the outcome. */
  answer(ok: boolean, outcome: unknown, runner?: CallTrace): void {
    if (this.#isAnswered) return;
    this.#isAnswered = true;
    // A caller that leaves a group leaves, even if it has run.
    runner ??= this.#group ? undefined : this;
    this.#group?.delete(this);
    if (this.#state === "waiting") this.#registry.remove(this);

    const now = performance.now();
    const ms = now - this.#madeAt;
    const error = ok ? undefined : outcome;
    if (runner && runner.#hasRun && (ok || runner.#state !== "running")) {
      this.#post({ type: "answer", ok, error, ms, runId: runner.id }, now);
    } else {
      this.#post(ok ? { type: "skip" } : { type: "leave", error, ms }, now);
    }
  }

  describeObstacle(): string {
    if (this.#state === "locking") return "; its lock is held elsewhere";
    const holder = this.#registry.holderOf(this.#scopes);
    return holder ? `; ${holder.describe(performance.now())}` : "";
  }

  describe(now: number): string {
    const { shown: { name }, taskName } = this.#identity;
    const task = taskName && taskName !== name ? ` (${taskName})` : "";
    const call = name ? `a call of "${name}"${task}` : "an unnamed call";
    return `${call} has been ${this.#state} ahead of it for ${Math.round(now - this.#since)} ms`;
  }

  snapshot(now: number): MonitoredCall {
    const { shown, stack } = this.#identity;
    const call = { ...shown, state: this.#state, ms: now - this.#since };
    return stack === undefined ? call : { ...call, stack };
  }

  #hold(state: "locking" | "running"): void {
    this.#state = state;
    this.#since = performance.now();
    this.#registry.hold(this, this.#scopes);
  }

  #post(detail: MonitorEventDetail, time: number): void {
    const { events } = this.#registry;
    if (events.hasListeners) events.post({ ...detail, id: this.id, ...this.#identity.shown, time });
  }
}

/** The unanswered calls that share an outcome. One of them stands for each run. */
class Group implements TraceGroup {
  readonly #members = new Set<CallTrace>();
  #runner: CallTrace | undefined;

  add(member: CallTrace): void {
    this.#members.add(member);
  }

  delete(member: CallTrace): void {
    this.#members.delete(member);
  }

  lead(preferred: CallTrace): Trace {
    const member = this.#members.has(preferred) && preferred.canLead
      ? preferred
      : [...this.#members].find((each) => each.canLead);
    this.#runner = member ?? preferred.copyWithoutCaller();
    return this.#runner;
  }

  answer(ok: boolean, outcome: unknown, member?: CallTrace): void {
    for (const each of member ? [member] : this.#members) each.answer(ok, outcome, this.#runner);
  }
}
