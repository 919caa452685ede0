// `series` as a counter of the steps that have started.
import { series } from "../../mod.ts";

export const seriesSubject = () => (world, probe) => ({
  /** The calls whose steps go on. */
  active: new Set(),
  call({ key: length, options }, id) {
    const finish = (outcome) => {
      this.active.delete(id);
      world.settle(id, outcome);
    };
    const stopped = () => world.outcomes[id] !== "pending";
    const advance = (left, state) => {
      if (stopped() || !left) return finish(state);
      this.active.add(id);
      world.start(id, (ok, outcome) => {
        // The step hears first, and `series` a job later. An abort cannot come between the two.
        world.jobs.push(() => ok ? advance(left - 1, outcome) : finish(outcome));
      });
    };
    if (!world.onAbort(options?.signal, (reason) => world.settle(id, `failed ${reason}`))) {
      advance(length, "ok start");
    }
    const step = (_, next, fail) => void probe.start(id).then(next, fail);
    probe.follow(
      id,
      series("start", Array(length).fill(step), {
        ...probe.monitoring,
        signal: probe.signal(options?.signal),
      }),
    );
  },
  listed() {
    return [...this.active].map(() => ({ name: "subject", state: "running" }));
  },
  compare() {},
  isEmpty: () => true,
});
