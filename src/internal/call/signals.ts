// A signal gets one listener however many callers watch it, since adding one scans all the others.
// Signals are user code: any of their members may throw, or call the library again.

export interface SignalWatcher {
  onAbort(signal: AbortSignal): void;
}

interface Subscription {
  readonly watchers: Set<SignalWatcher>;
  readonly notify: () => void;
}

const subscriptions = new WeakMap<AbortSignal, Subscription>();

/** Throws what the signal throws. Call `unwatchSignal` in that case too. */
export function watchSignal(signal: AbortSignal, watcher: SignalWatcher): void {
  const known = subscriptions.get(signal);
  if (known) {
    known.watchers.add(watcher);
    return;
  }
  const watchers = new Set<SignalWatcher>().add(watcher);
  const notify = (): void => watchers.forEach((each) => each.onAbort(signal));
  subscriptions.set(signal, { watchers, notify });
  signal.addEventListener("abort", notify);
}

export function unwatchSignal(signal: AbortSignal, watcher: SignalWatcher): void {
  const subscription = subscriptions.get(signal);
  subscription?.watchers.delete(watcher);
  if (subscription?.watchers.size !== 0) return;
  subscriptions.delete(signal);
  try {
    signal.removeEventListener("abort", subscription.notify);
  } catch {
    // The listener that stays has no watchers, and the call's outcome matters more.
  }
}

/** What a call rejects with when `signal` has aborted. Never throws. */
export function abortReason(signal: AbortSignal): unknown {
  try {
    return signal.reason;
  } catch (error) {
    return error;
  }
}
