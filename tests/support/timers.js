/**
 * Follows the timers that are set, over real or fake time, until `restore()`. `pending` has those
 * that are still to fire, and `keepingAlive` those of them that would keep a process from exiting.
 */
export function watchTimers() {
  const { setTimeout, clearTimeout } = globalThis;
  const pending = new Set();
  globalThis.setTimeout = (callback, ms) => {
    const timer = {
      hasRef: true,
      ref: () => timer.hasRef = true,
      unref: () => timer.hasRef = false,
      handle: setTimeout(() => {
        pending.delete(timer);
        callback();
      }, ms),
    };
    pending.add(timer);
    return timer;
  };
  globalThis.clearTimeout = (timer) => {
    if (pending.delete(timer)) clearTimeout(timer.handle);
  };
  return {
    get pending() {
      return pending.size;
    },
    get keepingAlive() {
      return [...pending].filter((timer) => timer.hasRef).length;
    },
    restore: () => Object.assign(globalThis, { setTimeout, clearTimeout }),
  };
}
