// One request's dealings with the server, under one id, from its first look to its release.

import type { Driver } from "./clients.ts";
import { type Keys, keysOf } from "./keys.ts";
import { type Reply, resending, sendStep } from "./send.ts";

/** Whether a look takes a place in line, only lets those in line go first, or ignores them. */
export type Order = "line" | "once" | "any";
/** Whether a look takes another run's result. "rerun" withdraws an earlier "join". */
export type Wish = "run" | "join" | "rerun";

const ignore = (): void => {};

export class RedisClaim {
  readonly id: string = crypto.randomUUID();
  readonly #driver: Driver;
  readonly #keys: Keys;
  readonly #lease: number;
  /** The server's time at the first look, which is the claim's place in line. */
  #ticket = "new";
  #lastLook: Promise<Reply> | undefined;
  #isDiscarded = false;

  constructor(driver: Driver, fullName: string, lease: number) {
    this.#driver = driver;
    this.#keys = keysOf(fullName);
    this.#lease = lease;
  }

  /** Takes the lock if it may. `channel` is where to send wake-ups, or empty. */
  async look(order: Order, wish: Wish, channel: string): Promise<Reply> {
    this.#lastLook = this.#insist(() => this.#send("look", order, wish, this.#ticket, channel));
    try {
      const reply = await this.#lastLook;
      if (reply.word === "wait" || reply.word === "ending") this.#ticket = reply.detail;
      return reply;
    } finally {
      this.#lastLook = undefined;
    }
  }

  /** Resolves with the server's time in microseconds, unless the lock is no longer ours. */
  async renew(): Promise<bigint | undefined> {
    const { word, detail } = await this.#insist(() => this.#send("renew"));
    return word === "held" ? BigInt(detail) : undefined;
  }

  /** Resolves with whether the lock was ours until now. `result` is for those who wait for one. */
  async release(result: string | undefined): Promise<boolean> {
    const { word } = await this.#insist(() => this.#send(result ? "offer" : "release"));
    if (word === "held") await this.#share(result!);
    if (word === "released") this.#send("forget").catch(ignore);
    return word !== "gone";
  }

  /** Removes every trace of the claim. */
  async leave(): Promise<void> {
    await resending(() => this.#send("leave"), this.#lease, () => true);
  }

  /** Leaves without waiting, when the state on the server is in doubt. */
  discard(): void {
    this.#isDiscarded = true;
    const leave = (): Promise<void> => this.leave().catch(ignore);
    leave();
    // A look that is still on its way may arrive second.
    this.#lastLook?.then(leave, leave);
  }

  /** The offer has settled who gets the result, and has shown that the whole run had the lock. */
  async #share(result: string): Promise<void> {
    // An offer that was given up on may have counted calls that came after the run's end.
    if (this.#isDiscarded) return;
    // Tracing tools record a script's arguments, but not the value of a `SET`.
    const store = (): Promise<unknown> =>
      this.#driver.send(["SET", this.#keys.result, this.id + result, "PX", `${this.#lease}`]);
    await this.#insist(store).catch(ignore);
    await this.leave();
  }

  #insist<T>(send: () => Promise<T>): Promise<T> {
    return resending(send, this.#lease, () => !this.#isDiscarded);
  }

  #send(step: string, ...args: string[]): Promise<Reply> {
    return sendStep(this.#driver.send, this.#keys.all, [step, this.id, `${this.#lease}`, ...args]);
  }
}
