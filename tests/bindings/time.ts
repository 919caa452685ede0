// The part of `@std/testing/time` that this project uses, over `@sinonjs/fake-timers`.
import FakeTimers from "@sinonjs/fake-timers";

export class FakeTime {
  #clock = FakeTimers.install({
    toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "Date"],
    now: Date.now(),
  });

  tick(ms = 0): void {
    this.#clock.tick(ms);
  }

  /** Runs the next timer, and returns whether there was one. */
  next(): boolean {
    const pending = this.#clock.countTimers() > 0;
    this.#clock.next();
    return pending;
  }

  restore(): void {
    this.#clock.uninstall();
  }
}
