// Lanes as plain arrays, beside `Lane`, `KeyedLane`, `serial` and `serialObject`.
import { assert, assertEquals } from "@std/assert";
import { KeyedLane, Lane, serial, serialObject, withSignal } from "../../mod.ts";

class LaneModel {
  waiting = [];
  holding = [];
  paused = false;

  constructor(world, options, onChange) {
    Object.assign(this, { world, onChange }, options);
  }

  get free() {
    return !this.paused && this.holding.length < this.concurrency;
  }

  get idle() {
    return !this.holding.length && !this.waiting.length;
  }

  call(call) {
    const { world } = this;
    const onAbort = (reason) => call.hasPermit || this.leave(call, `failed ${reason}`);
    if (world.onAbort(call.signal, onAbort)) return;
    if (this.free && this.holding.every((other) => other.begun)) {
      this.holding.push(call);
      return this.begin(call);
    }
    if (!this.free && this.waiting.length >= this.maxWaiting) {
      return this.leave(call, "failed LaneFullError");
    }
    call.cancel = world.after(call.waitTimeout, () => this.leave(call, "failed WaitTimeoutError"));
    this.waiting.push(call);
    this.fill();
  }

  fill() {
    this.waiting.sort((a, b) => (b.priority ?? 0) - (a.priority ?? 0) || a.id - b.id);
    while (this.free && this.waiting.length) {
      const call = this.waiting.shift();
      this.holding.push(call);
      this.world.jobs.push(() => call.done || this.begin(call));
    }
    this.onChange();
  }

  begin(call) {
    call.cancel?.();
    call.begun = true;
    if (call.permit) {
      call.hasPermit = true;
      return this.world.settle(call.id, "ok permit");
    }
    call.cancel = this.world.after(call.runTimeout, () => {
      this.fail("failed RunTimeoutError");
      this.leave(call, "failed RunTimeoutError");
    });
    call.runs = [];
    this.attempt(call);
  }

  attempt(call) {
    call.busy = true;
    const run = this.world.start(call.id, (ok, outcome) => {
      call.busy = false;
      if (!ok && !call.left && call.runs.length < (call.attempts ?? 1)) {
        if (!call.retryDelay) return this.attempt(call);
        return call.cancelRetry = this.world.after(call.retryDelay, () => this.attempt(call));
      }
      if (!ok && !call.left) this.fail(outcome);
      this.world.settle(call.id, outcome);
      this.remove(call);
    });
    call.runs.push(Object.assign(run, { marked: call.marked }));
  }

  fail(outcome) {
    if (this.afterFailure === "rejectWaiting") this.clear(outcome);
  }

  clear(outcome) {
    for (const call of this.waiting.splice(0)) this.leave(call, outcome);
  }

  leave(call, outcome) {
    if (call.done || call.left) return;
    call.left = true;
    call.cancel?.();
    call.runs?.forEach((run) => run.aborted = true);
    this.world.settle(call.id, outcome);
    if (!call.busy) this.remove(call);
  }

  remove(call) {
    call.done = true;
    call.cancel?.();
    call.cancelRetry?.();
    this.waiting = this.waiting.filter((other) => other !== call);
    this.holding = this.holding.filter((other) => other !== call);
    this.fill();
  }
}

export const laneSubject = (kind, options) => (world, probe) => {
  const keyed = kind.startsWith("keyed");
  const lane = keyed ? new KeyedLane(options) : new Lane(options);
  const idlers = [];
  const permits = [];
  const onChange = () => {
    if (models.every((model) => model.idle)) {
      idlers.splice(0).forEach((id) => world.settle(id, "ok undefined"));
    }
  };
  const models = Array.from(
    { length: keyed ? 3 : 1 },
    () => new LaneModel(world, options, onChange),
  );
  const [model] = models;

  function run(key, task, own) {
    if (kind === "lane") return lane.run(task, own);
    if (kind === "keyed lane") return lane.run([key], task, own);
    const wrapper = kind === "serialObject"
      ? serialObject({ task }, { lane }).task
      : serial(task, { lane, key: keyed ? () => [key] : undefined });
    return (own ? wrapper.with(own) : wrapper)();
  }

  function release({ pick }) {
    const [held] = permits.splice(pick % permits.length, 1);
    held?.model.remove(held.call);
    held?.permit.release();
  }

  /** A command that only a plain lane has. */
  const control = (act) => (command) => keyed || (act(command), model.fill());
  const resume = control(() => (model.paused = false, lane.resume()));

  return {
    call({ key, marked, permit, options: given }, id) {
      const call = { id, marked, permit, ...given };
      const own = given && { ...given, signal: probe.signal(given.signal) };
      const model = models[key % models.length];
      model.call(call);
      if (permit) {
        const acquiring = keyed ? lane.acquire([key], own) : lane.acquire(own);
        probe.follow(
          id,
          acquiring.then((permit) => (permits.push({ model, call, permit }), "permit")),
        );
      } else {
        const task = (signal) => probe.start(id, signal);
        probe.follow(id, run(key, marked ? withSignal(task) : task, own));
      }
    },
    idle(_, id) {
      idlers.push(id);
      onChange();
      probe.follow(id, lane.idle());
    },
    release,
    resume,
    pause: control(() => (model.paused = true, lane.pause())),
    clear: control(() => (model.clear("failed LaneClearedError"), lane.clear())),
    concurrency: control(({ value }) => model.concurrency = lane.concurrency = value),
    compare() {
      if (keyed) return assertEquals(lane.size, models.filter((each) => !each.idle).length);
      assertEquals(
        `${lane.running} ${lane.waiting}`,
        `${model.holding.length} ${model.waiting.length}`,
      );
      assert(world.runs.filter((each) => !each.ended).length <= lane.running);
    },
    drain() {
      resume();
      while (permits.length) release({ pick: 0 });
    },
    hasPermits: () => permits.length > 0,
    isEmpty: () => keyed ? !lane.size : !lane.running && !lane.waiting,
  };
};
