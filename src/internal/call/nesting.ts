// Knows which lanes' tasks the current code runs inside of, for `rejectNested`.

/** `owner` is erased when the task ends: a timer that it left behind is not nested. */
type Frame = { owner: object | undefined };

interface Storage {
  getStore(): Frame[] | undefined;
  run<T>(frames: Frame[], callback: () => T): T;
}

interface Provider {
  AsyncLocalStorage?: new () => Storage;
  process?: { getBuiltinModule?(name: string): Provider | undefined };
}

/** One for all lanes: in Node 20, every instance slows every promise for good. */
let storage: Storage | undefined;

/** Must have returned before the other functions here are called. */
export function requireAsyncContext(): void {
  const global = globalThis as Provider;
  const { AsyncLocalStorage } = global.process?.getBuiltinModule?.("node:async_hooks") ?? global;
  if (!AsyncLocalStorage) {
    throw new TypeError(
      'Cannot create lane: "rejectNested" needs AsyncLocalStorage, which this runtime lacks',
    );
  }
  storage ??= new AsyncLocalStorage();
}

export function isInside(owner: object): boolean {
  return !!storage!.getStore()?.some((frame) => frame.owner === owner);
}

export function runInside(owner: object, task: () => Promise<unknown>): Promise<unknown> {
  const frame: Frame = { owner };
  const outer = storage!.getStore()?.filter((frame) => frame.owner) ?? [];
  const result = storage!.run([...outer, frame], task);
  const erase = (): void => frame.owner = undefined;
  result.then(erase, erase);
  return result;
}
