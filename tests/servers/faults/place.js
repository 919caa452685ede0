// One worker process of a fault run, behind its own proxy if there is a server. When it is killed,
// another takes its place.
import { fork } from "node:child_process";
import { once } from "node:events";
import { startProxy } from "../proxy.js";

const WORKER = new URL("worker.js", import.meta.url);

export class Place {
  #settings;
  #record;
  #generation = 0;
  #child;
  #exited;

  static async open({ server, directory }, settings, record) {
    const proxy = server && await startProxy(server.port);
    const address = { port: proxy?.port, directory };
    const place = new Place(proxy, { ...settings, address }, record);
    await place.spawn();
    return place;
  }

  constructor(proxy, settings, record) {
    this.proxy = proxy;
    this.role = settings.role;
    this.#settings = settings;
    this.#record = record;
  }

  get worker() {
    return `${this.#settings.name}.${this.#generation}`;
  }

  spawn() {
    this.#generation++;
    const { worker } = this;
    const settings = { ...this.#settings, worker };
    this.#child = fork(WORKER, [JSON.stringify(settings)], { execArgv: [] });
    this.#exited = once(this.#child, "exit").then(([code]) => {
      if (code) this.#record("problem", { rule: "crash", detail: `${worker} exited with ${code}` });
    });
    return this.#hear("ready");
  }

  kill(moment) {
    this.#send({ type: "ambush", signal: "SIGKILL", moment });
    return this.#exited;
  }

  freeze(moment) {
    this.#send({ type: "ambush", signal: "SIGSTOP", moment });
    return this.#hear("struck");
  }

  thaw() {
    this.#child.kill("SIGCONT");
  }

  drain() {
    this.thaw();
    this.#send({ type: "drain" });
    return this.#hear("drained");
  }

  /** The worker closes its client, and must then exit by itself. */
  close() {
    this.#send({ type: "close" });
    return this.#exited;
  }

  async remove() {
    this.#child.kill("SIGKILL");
    await this.#exited;
    await this.proxy?.close();
  }

  /** Sending fails only to a worker that has crashed, which is recorded. */
  #send(message) {
    this.#child.send(message, () => {});
  }

  #hear(expected) {
    const child = this.#child;
    const heard = new Promise((resolve) => {
      child.on("message", function listen(message) {
        if (message !== expected) return;
        child.off("message", listen);
        resolve();
      });
    });
    return Promise.race([heard, this.#exited]);
  }
}
