import { startTimer } from "../../internal/host/timer.ts";

/** A waiter's sleep between two looks. A ring during a look is kept for the sleep after it. */
export class Alarm {
  #hasRung = false;
  #endSleep: (() => void) | undefined;

  readonly ring = (): void => {
    this.#hasRung = true;
    this.#endSleep?.();
  };

  async sleep(ms: number): Promise<void> {
    if (!this.#hasRung) {
      const stopTimer = startTimer(ms, this.ring);
      await new Promise<void>((resolve) => {
        this.#endSleep = resolve;
      });
      stopTimer?.();
    }
    this.#hasRung = false;
  }
}
