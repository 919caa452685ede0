// A signal gets one listener however many callers watch it, since adding one scans all the others.
// Signals are user code: any of their members may throw, or call the library again.

export interface SignalWatcher {
  onAbort(signal: AbortSignal): void;
}

interface Subscription {
  readonly watchers: Set<SignalWatcher>;
  readonly notify: () => void;
}

const subscriptions = /* @__PURE__ */ new WeakMap<AbortSignal, Subscription | undefined>();

function removeListener(signal: AbortSignal, notify: () => void): void {
  try {
    signal.removeEventListener("abort", notify);
  } catch {
    // A listener that stays is harmless, and the call's outcome matters more.
  }
}

/** Throws what the signal throws. */
export function watchSignal(signal: AbortSignal, watcher: SignalWatcher): void {
  if (subscriptions.get(signal)?.watchers.add(watcher)) return;
  const watchers = new Set<SignalWatcher>().add(watcher);
  const notify = (): void => watchers.forEach((each) => each.onAbort(signal));
  signal.addEventListener("abort", notify);
  // A call from inside `addEventListener` may have subscribed first.
  if (subscriptions.get(signal)?.watchers.add(watcher)) removeListener(signal, notify);
  else subscriptions.set(signal, { watchers, notify });
}

export function unwatchSignal(signal: AbortSignal, watcher: SignalWatcher): void {
  const subscription = subscriptions.get(signal);
  subscription?.watchers.delete(watcher);
  if (subscription?.watchers.size !== 0) return;
  // Not deleted, which would make V8 rebuild the table for a signal that serves call after call.
  subscriptions.set(signal, undefined);
  removeListener(signal, subscription.notify);
}

/** What a call rejects with when `signal` has aborted. Never throws. */
export function abortReason(signal: AbortSignal): unknown {
  try {
    const { reason } = signal;
    if (reason !== undefined) return reason;
    // React Native's signals have no reason, and it has no `DOMException`.
    return Object.assign(new Error("The call was aborted"), { name: "AbortError" });
  } catch (error) {
    return error;
  }
}
