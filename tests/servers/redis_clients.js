// Each kind of client, connected to a loopback port. `options` are ioredis's names for them.
import * as ioredis from "ioredis";
import * as iovalkey from "iovalkey";
import { createClient, createCluster } from "redis";

const host = "127.0.0.1";
const ignore = () => {};

function disconnectable(client) {
  client.on("error", ignore);
  return { client, close: () => client.disconnect() };
}

async function destroyable(client) {
  await client.on("error", ignore).connect();
  return { client, close: () => client.destroy() };
}

const single = ({ Redis }) => (port, options) =>
  disconnectable(new Redis({ host, port, retryStrategy: () => 20, ...options }));

const cluster = ({ Cluster }) => (port, options) =>
  disconnectable(new Cluster([{ host, port }], { scaleReads: "slave", ...options }));

/** As some HTTP clients do. */
function parseIfJson(reply) {
  try {
    return JSON.parse(reply);
  } catch {
    return reply;
  }
}

export const CLIENTS = {
  "ioredis": single(ioredis),
  "iovalkey": single(iovalkey),
  "node-redis": (port, options) =>
    destroyable(createClient({ socket: { host, port, reconnectStrategy: 20 }, ...options })),
  async "a function"(port, options) {
    const { client, close } = await CLIENTS["node-redis"](port, options);
    return { client: (args) => client.sendCommand(args).then(parseIfJson), close };
  },
};

export const CLUSTER_CLIENTS = {
  "ioredis Cluster": cluster(ioredis),
  "iovalkey Cluster": cluster(iovalkey),
  "node-redis cluster": (port, options) =>
    destroyable(
      createCluster({ rootNodes: [{ socket: { host, port } }], useReplicas: true, ...options }),
    ),
};

export function connectBun(port) {
  const client = new Bun.RedisClient(`redis://${host}:${port}`);
  return { client, close: () => client.close() };
}
