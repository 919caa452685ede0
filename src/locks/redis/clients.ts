// The clients that the lock accepts, each behind the same few operations.

import { check } from "../../internal/call/options.ts";

/** The part of an ioredis or iovalkey client, or of their `Cluster`, that the lock needs. */
export interface RedisClient {
  /** The `GET` command. */
  get(key: string): Promise<string | null>;
  /** The `SET` command. */
  set(...args: never[]): unknown;
  /** The `EVAL` command. */
  eval(...args: never[]): unknown;
  /** The `EVALSHA` command. */
  evalsha(...args: never[]): unknown;
}

/** The part of a node-redis client or cluster that the lock needs. */
export interface NodeRedisClient {
  /** The `SET` command. */
  set(...args: never[]): unknown;
  /** The `EVAL` command. */
  eval(...args: never[]): unknown;
  /** The `EVALSHA` command. */
  evalSha(...args: never[]): unknown;
}

/** The part of Bun's `RedisClient` that the lock needs. */
export interface BunRedisClient {
  /** Whether it is connected. */
  readonly connected: boolean;
  /** Sends one command. */
  send(command: string, args: string[]): Promise<unknown>;
}

/**
 * Sends one command, such as `["EVALSHA", sha, "7", ...]`, to the primary. The command is `EVALSHA`,
 * `EVAL` or `SET`. Resolves with the reply, and rejects with the server's message on an error.
 */
export type SendRedisCommand = (args: [command: string, ...args: string[]]) => Promise<unknown>;

/** What a second connection, for wake-ups, tells its owner. */
export interface SubscriberEvents {
  onMessage(message: string): void;
  onBroken(cause?: unknown): void;
}

export interface Subscriber {
  subscribe(channel: string): Promise<unknown>;
  close(): unknown;
}

export interface Driver {
  evalSha(sha: string, keys: string[], args: string[]): Promise<unknown>;
  eval(script: string, keys: string[], args: string[]): Promise<unknown>;
  set(key: string, value: string, ms: number): Promise<unknown>;
  /** Missing if the client cannot make a second connection. */
  createSubscriber?: ((events: SubscriberEvents) => Subscriber | Promise<Subscriber>) | undefined;
  /** Tells when the user closes the client, and returns what stops that. */
  watchEnd?: ((listener: () => void) => () => void) | undefined;
}

type Methods<Name extends string> = Record<Name, (...args: unknown[]) => Promise<unknown>>;

interface Emitter {
  on(event: string, listener: (...args: string[]) => void): unknown;
  off(event: string, listener: () => void): unknown;
}

interface Ioredis extends Emitter, Methods<"evalsha" | "eval" | "set" | "subscribe"> {
  isCluster?: boolean;
  duplicate?(...args: unknown[]): Ioredis;
  disconnect(): void;
}

interface NodeRedis
  extends Emitter, Methods<"evalSha" | "eval" | "set" | "connect" | "subscribe" | "disconnect"> {
  duplicate?(): NodeRedis;
  destroy?(): unknown;
  unref?(): void;
}

interface BunRedis extends BunRedisClient, Methods<"subscribe"> {
  onclose: (cause: unknown) => void;
  duplicate?(): Promise<BunRedis>;
  close(): void;
}

function watchEvents(client: Emitter, events: string[]): Driver["watchEnd"] {
  if (!client.on || !client.off) return undefined;
  return (listener) => {
    for (const event of events) client.on(event, listener);
    return () => events.forEach((event) => client.off(event, listener));
  };
}

function driveIoredis(client: Ioredis): Driver {
  function createSubscriber({ onMessage, onBroken }: SubscriberEvents): Subscriber {
    const options = { lazyConnect: true, enableOfflineQueue: true };
    const copy = client.isCluster ? client.duplicate!([], options) : client.duplicate!(options);
    copy.on("error", onBroken);
    copy.on("close", onBroken);
    copy.on("message", (_channel, message) => onMessage(message));
    return { subscribe: (channel) => copy.subscribe(channel), close: () => copy.disconnect() };
  }
  return {
    evalSha: (sha, keys, args) => client.evalsha(sha, keys.length, ...keys, ...args),
    eval: (script, keys, args) => client.eval(script, keys.length, ...keys, ...args),
    set: (key, value, ms) => client.set(key, value, "PX", ms),
    createSubscriber: client.duplicate && createSubscriber,
    watchEnd: watchEvents(client, ["end"]),
  };
}

function driveNodeRedis(client: NodeRedis): Driver {
  function createSubscriber({ onMessage, onBroken }: SubscriberEvents): Subscriber {
    const copy = client.duplicate!();
    copy.on("error", onBroken);
    copy.unref?.();
    const connecting = copy.connect();
    const destroy = async (): Promise<unknown> =>
      await (copy.destroy ?? copy.disconnect).call(copy);
    return {
      subscribe: (channel) => connecting.then(() => copy.subscribe(channel, onMessage)),
      // A socket that is still connecting can survive the first attempt.
      close: () => Promise.allSettled([destroy(), connecting.finally(destroy)]),
    };
  }
  // Unlike `sendCommand`, these apply `keyPrefix`, and are the same on a cluster.
  return {
    evalSha: (sha, keys, args) => client.evalSha(sha, { keys, arguments: args }),
    eval: (script, keys, args) => client.eval(script, { keys, arguments: args }),
    set: (key, value, ms) =>
      client.set(key, value, { PX: ms, expiration: { type: "PX", value: ms } }),
    createSubscriber: client.duplicate && createSubscriber,
    watchEnd: watchEvents(client, ["end", "disconnect"]),
  };
}

function driveFunction(send: SendRedisCommand): Driver {
  return {
    evalSha: (sha, keys, args) => send(["EVALSHA", sha, `${keys.length}`, ...keys, ...args]),
    eval: (script, keys, args) => send(["EVAL", script, `${keys.length}`, ...keys, ...args]),
    set: (key, value, ms) => send(["SET", key, value, "PX", `${ms}`]),
  };
}

function driveBun(client: BunRedis): Driver {
  async function createSubscriber({ onMessage, onBroken }: SubscriberEvents): Promise<Subscriber> {
    const copy = await client.duplicate!();
    copy.onclose = onBroken;
    return {
      subscribe: (channel) => copy.subscribe(channel, onMessage),
      close: () => copy.close(),
    };
  }
  return {
    ...driveFunction(([command, ...args]) => client.send(command, args)),
    createSubscriber: client.duplicate && createSubscriber,
  };
}

function recognise(client: object): Driver | undefined {
  const has = (method: string): boolean => typeof Reflect.get(client, method) === "function";
  if (typeof client === "function") {
    // A client's class, or a PostgreSQL client.
    const isMistake = /^class\b/.test(Function.prototype.toString.call(client)) || has("unsafe");
    return isMistake ? undefined : driveFunction(client as SendRedisCommand);
  }
  // Bun's client has an `evalsha` too.
  if (has("send") && "connected" in client) return driveBun(client as BunRedis);
  // Upstash's client and an ioredis pipeline have the same methods, with other meanings.
  if (has("evalshaRo") || Array.isArray(Reflect.get(client, "_queue"))) return undefined;
  if (has("evalsha")) return driveIoredis(client as Ioredis);
  // So has node-redis's legacy mode, which lacks `isOpen`.
  if (has("evalSha") && Reflect.has(client, "isOpen")) return driveNodeRedis(client as NodeRedis);
}

export function driverFor(client: object): Driver {
  check("create lock", "client", client, [
    "object function",
    "a node-redis, ioredis, iovalkey or Bun client, or a function that sends one command",
    (given: object) => recognise(given) !== undefined,
  ]);
  return recognise(client)!;
}
