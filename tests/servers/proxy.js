import { once } from "node:events";
import { connect, createServer } from "node:net";

/**
 * A TCP proxy on loopback, in front of the loopback port `target`.
 *
 * Set `intercept` to a function of `(chunk, direction, link)`, where `direction` is "request" or
 * "reply". It returns `false` to drop the chunk, or milliseconds or a promise to delay it and all
 * behind it. A link is one connection: `cut()` resets both sides, and `partition()` makes it pass
 * nothing, not even its end.
 */
export async function startProxy(target) {
  const links = new Set();
  const proxy = { links, intercept: undefined };

  function relay(from, to, direction, link) {
    let queue = Promise.resolve();
    const pass = (act, wait) => {
      const isTimed = typeof wait === "number" && wait > 0;
      const delay = isTimed ? new Promise((resolve) => setTimeout(resolve, wait)) : wait;
      queue = queue.then(() => delay).then(() => link.isPartitioned || act());
    };
    from.on("data", (chunk) => {
      const verdict = proxy.intercept?.(chunk, direction, link);
      if (verdict !== false) pass(() => to.write(chunk), verdict);
    });
    from.on("error", () => {});
    from.on("close", () => pass(() => (to.end(), links.delete(link))));
  }

  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: "127.0.0.1", port: target, noDelay: true });
    const link = {
      isPartitioned: false,
      partition: () => void (link.isPartitioned = true),
      cut() {
        links.delete(link);
        client.destroy();
        upstream.destroy();
      },
    };
    links.add(link);
    relay(client, upstream, "request", link);
    relay(upstream, client, "reply", link);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  return Object.assign(proxy, {
    port: server.address().port,
    cutAll: () => links.forEach((link) => link.cut()),
    close() {
      proxy.cutAll();
      return once(server.close(), "close");
    },
  });
}
