/**
 * The `this` of a call, or `undefined` if the runtime supplied it: timers call back on the global
 * object in browsers, and on a new handle each time in Node and Bun.
 */
export function chosenReceiver(receiver: unknown): unknown {
  if (typeof receiver !== "object") return receiver;
  if (receiver === null || receiver === globalThis) return undefined;
  return "_onTimeout" in receiver || "_onImmediate" in receiver ? undefined : receiver;
}
