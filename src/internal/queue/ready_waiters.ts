import { Caller } from "../call/caller.ts";
import { Condition } from "../sharing/condition.ts";
import { readCallOptions } from "./lane_config.ts";
import type { CallOptions } from "./lane_options.ts";
import type { Scheduler } from "./scheduler.ts";

interface Group {
  readonly weight: number;
  readonly priority: number;
  readonly condition: Condition;
}

/** The callers of `ready()`, in one group for each kind of call that they are about to make. */
export class ReadyWaiters {
  readonly #groups = new Map<string, Group>();

  wait(lane: Scheduler, options: CallOptions | undefined): Promise<void> {
    const own = readCallOptions(options);
    const { weight = 1, priority = 0 } = { ...lane.config.defaults, ...own };
    const caller = new Caller({ name: lane.config.name, ...own, unwatchesLater: true });
    if (lane.admitsNewCall(weight, priority)) caller.end(true, undefined);
    if (caller.isAnswered) return caller.promise() as Promise<void>;
    const id = `${weight} ${priority}`;
    const group = this.#groups.get(id) ?? { weight, priority, condition: new Condition() };
    this.#groups.set(id, group);
    return group.condition.wait(lane.config, () => [lane], caller);
  }

  /** Resolves those whose call would start at once. */
  notify(lane: Scheduler): void {
    if (this.#groups.size === 0) return;
    for (const [id, { weight, priority, condition }] of this.#groups) {
      if (!lane.admitsNewCall(weight, priority)) continue;
      this.#groups.delete(id);
      condition.notify();
    }
  }
}
