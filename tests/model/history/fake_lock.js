// A lock in memory that answers only when the schedule says so. It records, and judges nothing.

const choose = (items, pick) => items[pick % items.length];

export class FakeLock {
  /**
   * `{ method, keys, signal, askedAt, answeredAt, grantedAt, lostAt, releases, freedAt, confirmedAt }`.
   * `releases` has `{ at, result }` for each call of `release`, and `freedAt` is when that settled.
   * `confirmedAt` is when the last look that found no result began.
   */
  requests = [];
  #scene;
  #traits;

  constructor(scene, traits) {
    this.#scene = scene;
    this.#traits = traits;
    /** What to pass as `lock`. */
    this.option = {};
    for (const method of ["acquire", "tryAcquire", "acquireOrJoin"]) {
      this.option[method] = (given) => this.#ask(method, [given.key], given);
    }
    if (traits.takesAll) this.option.acquireAll = (...args) => this.#ask("acquireAll", ...args);
  }

  get unanswered() {
    return this.requests.filter((request) => !request.answeredAt);
  }

  get wanted() {
    return this.unanswered.filter((request) => !request.signal.aborted);
  }

  get held() {
    return this.requests.filter(({ grantedAt, lostAt, freedAt }) =>
      grantedAt && !lostAt && !freedAt
    );
  }

  get releasing() {
    return this.requests.filter((request) => request.releases.length && !request.freedAt);
  }

  get #joining() {
    return this.unanswered.filter((request) => request.method === "acquireOrJoin");
  }

  #now() {
    return ++this.#scene.moment;
  }

  #ask(method, keys, given) {
    const { signal } = given;
    const request = { method, keys, given, signal, askedAt: this.#now(), releases: [] };
    const promise = new Promise((resolve, reject) => Object.assign(request, { resolve, reject }));
    this.requests.push(request);
    if (this.#traits.heedsAbort) {
      signal.addEventListener("abort", () => this.#answer(request, "reject", signal.reason));
    }
    given.onJoin?.(() => {
      if (this.#traits.looksOnJoin && !request.look) this.#look(request);
    });
    if (this.#traits.grantsAtOnce) this.grantTo(request);
    return promise;
  }

  #answer(request, how, answer) {
    if (!request || request.answeredAt) return;
    request.answeredAt = this.#now();
    request[how](answer);
  }

  #release(request, result) {
    request.releases.push({ at: this.#now(), result });
    if (this.#traits.releasesSlowly) {
      return new Promise((resolve, reject) => request.endRelease = { resolve, reject });
    }
    request.freedAt = this.#now();
  }

  /** Begins a look, or ends the one under way with no result. */
  #look(request) {
    const { look } = request;
    request.look = look ? undefined : { at: this.#now(), confirm: request.given.beginLook() };
    if (!look) return;
    request.confirmedAt = look.at;
    look.confirm();
  }

  /** Does nothing while one of its keys is held. */
  grantTo(request) {
    if (this.held.some(({ keys }) => keys.some((key) => request.keys.includes(key)))) return;
    request.grantedAt = this.#now();
    this.#answer(request, "resolve", { release: (result) => this.#release(request, result) });
  }

  // The actions of a schedule follow.

  grant({ pick }) {
    const request = choose(this.unanswered, pick);
    if (request) this.grantTo(request);
  }

  refuse({ pick, ok }) {
    const request = choose(this.unanswered, pick);
    if (ok && request?.method === "tryAcquire") this.#answer(request, "resolve", undefined);
    else this.#answer(request, "reject", new Error("offline"));
  }

  lose({ pick }) {
    const request = choose(this.held, pick);
    if (!request) return;
    request.lostAt = this.#now();
    request.given.onLost();
  }

  endRelease({ pick, ok }) {
    const request = choose(this.releasing, pick);
    if (!request) return;
    request.freedAt = this.#now();
    request.endRelease[ok ? "resolve" : "reject"]();
  }

  look({ pick }) {
    const request = choose(this.#joining, pick);
    if (request) this.#look(request);
  }

  share({ pick }) {
    const request = choose(this.#joining, pick);
    this.#answer(request, "resolve", { value: { name: "a shared result", sharedBy: request } });
  }
}
