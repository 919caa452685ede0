import { type Host, ordinaryHost } from "./presence.ts";
import { isWorkers } from "./workerd.ts";
import { workersHost } from "./workers.ts";

export let host: Host = isWorkers() ? workersHost : ordinaryHost;

/** For tests: serves the wrappers that are made from now on. Returns the host that it replaces. */
export function useHost(next: Host): Host {
  const previous = host;
  host = next;
  return previous;
}
