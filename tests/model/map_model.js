// An exact model of `mapLimit` and `mapLimitIterable`. All microtasks run after each command.
import { assertEquals } from "@std/assert";
import fc from "fast-check";
import { Lane, mapLimit, mapLimitIterable, withSignal } from "../../mod.ts";
import { Lane as LiteLane } from "../../src/lite/mod.ts";
import { countingController, deferred, flush, manual, track } from "../support/control.js";

const LIMITS = {
  number: (concurrency) => ({ concurrency }),
  lane: (concurrency) => ({ lane: new Lane({ concurrency }) }),
  lite: (concurrency) => ({ lane: new LiteLane({ concurrency }) }),
};

const setups = fc.record({
  isIterable: fc.boolean(),
  limit: fc.constantFrom(...Object.keys(LIMITS)),
  concurrency: fc.constantFrom(1, 2, 3, Infinity),
  buffer: fc.constantFrom(undefined, 1, 3),
  marked: fc.boolean(),
  isAsync: fc.boolean(),
  length: fc.nat(8),
  sourceThrows: fc.boolean(),
});

const command = (weight, type, fields) => ({
  weight,
  arbitrary: fc.record({ type: fc.constant(type), ...fields }),
});
const schedules = fc.array(
  fc.oneof(
    command(10, "feed"),
    command(8, "next"),
    command(10, "end", { pick: fc.nat(3), ok: fc.nat(7).map(Boolean) }),
    command(1, "abort"),
    command(1, "leave"),
  ),
  { maxLength: 40, size: "max" },
);

const PENDING = { state: "pending", value: undefined };
const resolved = (value) => ({ state: "resolved", value });
const rejected = (value) => ({ state: "rejected", value });
const DONE = resolved({ done: true, value: undefined });

class Model {
  reads = 0;
  isReading = false;
  closes = 0;
  /** For each call so far, whether its signal has fired. */
  fired = [];
  running = [];
  results = [];
  /** One for each `next()`. */
  answers = [];
  #answered = 0;
  #taken = 0;
  #isExhausted = false;
  #isAborted = false;
  #isConsumed = false;
  #stopped;
  ended;

  constructor(setup) {
    this.setup = setup;
    this.hasStarted = !setup.isIterable;
  }

  feed() {
    this.isReading = false;
    if (this.#stopped) return;
    if (this.fired.length < this.setup.length) this.running.push(this.fired.push(false) - 1);
    else if (this.setup.sourceThrows) this.stop(rejected("source"));
    else this.#isExhausted = true;
  }

  end(index, ok) {
    this.running = this.running.filter((each) => each !== index);
    if (ok) this.results[index] = `result ${index}`;
    else this.stop(rejected(`error ${index}`));
  }

  next() {
    this.hasStarted = true;
    this.answers.push(PENDING);
  }

  abort() {
    this.#isAborted = true;
  }

  stop(outcome) {
    if (this.#stopped) return;
    this.#stopped = outcome;
    if (!this.#isExhausted) this.closes++;
    for (const index of this.running) this.fired[index] = true;
  }

  settle() {
    if (this.#isAborted) {
      this.stop(rejected("abort"));
      this.ended ??= rejected("abort");
    }
    do {
      while (this.#canRead()) {
        this.reads++;
        this.isReading = true;
        if (!this.setup.isAsync) this.feed();
      }
      if (this.running.length > 0) continue;
      if (this.#isExhausted) this.stop(resolved(this.results));
      this.ended ??= this.#stopped;
    } while (this.#answerOne());
  }

  #canRead() {
    const { isIterable, concurrency, buffer = 2 * concurrency } = this.setup;
    if (!this.hasStarted || this.#stopped || this.#isExhausted || this.isReading) return false;
    if (isIterable && this.fired.length - this.#taken >= buffer) return false;
    return this.running.length < concurrency;
  }

  #answerOne() {
    const answer = this.#answered < this.answers.length && this.#nextAnswer();
    if (!answer) return false;
    this.answers[this.#answered++] = answer;
    if (answer.value.done === false) this.#taken++;
    else this.#isConsumed = true;
    return true;
  }

  #nextAnswer() {
    if (this.#isConsumed) return DONE;
    const value = this.results[this.#taken];
    if (value) return this.#isAborted ? rejected("abort") : resolved({ done: false, value });
    return this.ended?.state === "resolved" ? DONE : this.ended;
  }
}

/** Gives `length` numbers, and then ends or throws. An async one answers a read at `feed`. */
function createSource({ isAsync, length, sourceThrows }) {
  const source = { reads: 0, closes: 0 };
  function step() {
    if (source.reads <= length) return { done: false, value: source.reads - 1 };
    if (sourceThrows) throw "source";
    return { done: true };
  }
  source[isAsync ? Symbol.asyncIterator : Symbol.iterator] = () => ({
    next() {
      source.reads++;
      if (!isAsync) return step();
      const { promise, resolve } = deferred();
      source.feed = resolve;
      return promise.then(step);
    },
    return: () => ({ done: true, value: source.closes++ }),
  });
  return source;
}

async function play(setup, schedule) {
  const { isIterable, marked, buffer } = setup;
  const model = new Model(setup);
  const source = createSource(setup);
  const controller = countingController();
  const { work, runs } = manual();
  const fn = marked ? withSignal(work) : work;
  const options = { ...LIMITS[setup.limit](setup.concurrency), signal: controller.signal };
  const iterator = isIterable && mapLimitIterable(source, fn, { ...options, buffer });
  const outcome = !isIterable && track(mapLimit(source, fn, options));
  const answers = [];
  let left;

  const actions = {
    feed() {
      if (!model.isReading) return;
      model.feed();
      source.feed();
    },
    end({ pick, ok }) {
      if (model.running.length === 0) return;
      const index = model.running[pick % model.running.length];
      model.end(index, ok);
      if (ok) runs[index].resolve(`result ${index}`);
      else runs[index].reject(`error ${index}`);
    },
    next() {
      if (!isIterable || left) return;
      model.next();
      answers.push(track(iterator.next()));
    },
    leave() {
      if (!isIterable || left) return;
      model.stop(resolved());
      left = track(iterator.return());
    },
    abort() {
      model.abort();
      controller.abort("abort");
    },
  };

  async function compare() {
    model.settle();
    await flush();
    assertEquals([source.reads, source.closes], [model.reads, model.closes], "reads and closes");
    assertEquals(runs.map(({ args }) => args.slice(-2)), model.fired.map((_, n) => [n, n]));
    if (marked) assertEquals(runs.map(({ args }) => args[0].aborted), model.fired);
    if (options.lane) assertEquals(options.lane.running, model.running.length);
    assertEquals(controller.signal.listeners, model.ended ? 0 : 1);
    assertEquals(answers, model.answers);
    if (outcome) assertEquals(outcome, model.ended ?? PENDING);
    if (left) assertEquals(left, model.ended ? DONE : PENDING);
  }

  await compare();
  for (const step of schedule) {
    actions[step.type](step);
    await compare();
  }
}

/** Its setups, its schedules, and the function that plays one of each. */
export const MAP_MODEL = [setups, schedules, play];
