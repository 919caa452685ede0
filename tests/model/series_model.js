// `series` as a counter of the steps that have started.
import { series } from "../../mod.ts";

export const seriesSubject = () => (world, probe) => ({
  call({ key: length, options }, id) {
    const finish = (outcome) => world.settle(id, outcome);
    const stopped = () => world.outcomes[id] !== "pending";
    const advance = (left, state) => {
      if (stopped()) return;
      if (!left) return finish(state);
      world.start(id, (ok, outcome) => {
        // The step hears first, and `series` a job later. An abort cannot come between the two.
        world.jobs.push(() => ok ? advance(left - 1, outcome) : finish(outcome));
      });
    };
    if (!world.onAbort(options?.signal, (reason) => finish(`failed ${reason}`))) {
      advance(length, "ok start");
    }
    const step = (_, next, fail) => void probe.start(id).then(next, fail);
    probe.follow(
      id,
      series("start", Array(length).fill(step), { signal: probe.signal(options?.signal) }),
    );
  },
  compare() {},
  isEmpty: () => true,
});
