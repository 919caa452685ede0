import { TAKES_SIGNAL, type Work } from "./internal/call/work.ts";
import { type Entry, KeyTable } from "./internal/matching/key_table.ts";
import { check, DURATION, FUNCTION, readOptions } from "./internal/call/options.ts";
import { SharedRun } from "./internal/sharing/audience.ts";
import { throwIfLeft, WAIT_RULES, watch, type WatchOptions } from "./internal/call/caller.ts";
import { onWorkers, WORKER_RULES } from "./internal/host/workers.ts";
import { wrap } from "./internal/call/wrap.ts";
import type { Callable, EdgeOptions, Promised, WaitOptions } from "./types.ts";

/** Options for {@linkcode singleFlight}. */
export interface SingleFlightOptions<F extends Callable> extends EdgeOptions {
  /**
   * Returns the thing to match in place of the arguments.
   *
   * @default {undefined}
   */
  key?: ((...args: Parameters<F>) => unknown) | undefined;
  /**
   * Makes each caller's own copy of the result. Without it, all get the same object.
   *
   * @default {undefined}
   */
  clone?: ((result: Awaited<ReturnType<F>>) => Awaited<ReturnType<F>>) | undefined;
  /**
   * Milliseconds after which a run is aborted and forgotten, and its callers reject with
   * `RunTimeoutError`.
   *
   * @default {Infinity}
   */
  runTimeout?: number | undefined;
}

/** The function that {@linkcode singleFlight} returns. */
export type SingleFlight<F extends Callable> = Promised<F> & {
  /** The same function, for a caller that may leave alone. */
  with(options: WaitOptions): Promised<F>;
  /** Whether a run with these arguments can be joined. */
  has(...args: Parameters<F>): boolean;
  /** Makes the next call with these arguments run again. A forgotten run goes on for its callers. */
  forget(...args: Parameters<F>): void;
  /** Forgets all runs. */
  clear(): void;
  /** The number of runs that can be joined. */
  readonly size: number;
};

/** The runs with one key: a single one, or one for each receiver. */
type Flights = Flight | Map<unknown, Flight>;

class Flight extends SharedRun {
  /** The first receiver among its callers. Calls on any other cannot join. */
  receiver: unknown;
  entry!: Entry<Flights>;
  /** The run can be joined while this is the wrapper's epoch. */
  epoch: number | undefined;
  stopTimeout: (() => void) | undefined;
}

function pick(flights: Flights | undefined, receiver: unknown): Flight | undefined {
  const anyWillDo = receiver === undefined || receiver === null;
  if (flights instanceof Map) {
    return anyWillDo ? flights.values().next().value : flights.get(receiver);
  }
  return flights && (anyWillDo || (flights.receiver ??= receiver) === receiver)
    ? flights
    : undefined;
}

/**
 * Makes calls with matching arguments share the run in progress. Nothing is cached: once the run
 * has settled, either way, the next call runs again.
 *
 * @example
 * ```ts
 * import { singleFlight } from "@onelane/onelane";
 * import { assertEquals } from "@std/assert";
 *
 * let runs = 0;
 * const getUser = singleFlight((id: number) => Promise.resolve({ id, run: ++runs }));
 *
 * await Promise.all([getUser(7), getUser(7), getUser(8)]);
 * assertEquals(runs, 2);
 * ```
 *
 * @param fn The function to share.
 * @param options How to match calls and treat runs.
 * @returns The wrapped function, with controls for its runs.
 */
export function singleFlight<F extends Callable>(
  fn: F,
  options?: SingleFlightOptions<F>,
): SingleFlight<F> {
  check("wrap function", "fn", fn, FUNCTION);
  const config = readOptions("wrap function", options, {
    ...WORKER_RULES,
    key: FUNCTION,
    clone: FUNCTION,
    runTimeout: DURATION,
  });
  const { key, clone, runTimeout } = config;
  const canEndEarly = runTimeout !== undefined || (fn as Work)[TAKES_SIGNAL];
  const table = new KeyTable<Flights>();
  let size = 0;
  /** Counts the calls of `clear`. */
  let epoch = 0;

  function find(receiver: unknown, args: unknown[], create?: boolean): Entry<Flights> | undefined {
    return key
      ? table.find(key.apply(receiver, args as Parameters<F>), create)
      : table.findArguments(args, create);
  }

  function record(entry: Entry<Flights>, receiver: unknown): Flight {
    const flight = new Flight();
    const others = entry.value;
    flight.receiver = receiver;
    flight.entry = entry;
    flight.epoch = epoch;
    entry.value = others
      ? (others instanceof Map ? others : new Map().set(others.receiver, others))
        .set(receiver, flight)
      : flight;
    size++;
    return flight;
  }

  function erase(flight: Flight): void {
    if (flight.epoch !== epoch) return;
    const flights = flight.entry.value;
    flight.epoch = undefined;
    size--;
    if (flights instanceof Map && flights.size > 1) flights.delete(flight.receiver);
    else table.remove(flight.entry);
  }

  function land(flight: Flight, ok: boolean, outcome: unknown): void {
    flight.stopTimeout?.();
    erase(flight);
    flight.settle(ok, outcome);
  }

  function abort(flight: Flight, reason: unknown): void {
    flight.stopTimeout?.();
    erase(flight);
    flight.aborter?.abort(reason);
  }

  function start(flight: Flight, receiver: unknown, args: unknown[]): Promise<unknown> {
    if (runTimeout !== undefined) {
      flight.stopTimeout?.();
      flight.stopTimeout = watch(config, "runTimeout", (error) => {
        flight.settle(false, error);
        abort(flight, error);
      });
    }
    return flight.start(config, fn as Work, receiver, args, land);
  }

  function join(flight: Flight, receiver: unknown, args: unknown[], own?: WatchOptions): unknown {
    return flight.join(
      config,
      own,
      // If the run's request has ended, this call runs as it would have without the wrapper.
      (status) => status(flight.host) && start(flight, receiver, args),
      (reason) => flight.aborter && abort(flight, reason),
    );
  }

  const wrapper = wrap(fn, WAIT_RULES, (receiver, args, own) => {
    let entry: Entry<Flights>;
    try {
      throwIfLeft(own);
      entry = find(receiver, args, true)!;
    } catch (error) {
      return Promise.reject(error);
    }
    const running = pick(entry.value, receiver);
    const flight = running ?? record(entry, receiver);
    // A run that only its work can end needs no deferred: it shares the promise from `start`.
    const promise = own || clone || onWorkers
      ? join(flight, receiver, args, own)
      : (running || canEndEarly) && flight.share();
    if (running) return promise;
    const ended = start(flight, receiver, args);
    return promise || (flight.promise ??= ended);
  });

  return Object.assign(Object.defineProperty(wrapper, "size", { get: () => size }), {
    has: (...args: unknown[]) => !!find(undefined, args),
    forget(...args: unknown[]) {
      const flights = find(undefined, args)?.value;
      if (flights instanceof Map) flights.forEach(erase);
      else if (flights) erase(flights);
    },
    clear() {
      table.clear();
      epoch++;
      size = 0;
    },
  }) as unknown as SingleFlight<F>;
}
