/**
 * Reports a `Monitor`'s calls to OpenTelemetry, through the meter and tracer that it is given.
 *
 * @module
 */

import type { Monitor, MonitorEvent } from "./monitor.ts";

/** The attributes of a measurement or a span. */
export type Attributes = Record<string, string | boolean>;

/** What describes an instrument. */
export interface MetricOptions {
  /** What it measures. */
  description: string;
  /** In UCUM. */
  unit: string;
  /** The buckets of a histogram, unless a view sets others. */
  advice?: { explicitBucketBoundaries: number[] };
}

/** Gives a gauge its values at each collection. */
export type GaugeCallback = (
  result: { observe(value: number, attributes: Attributes): void },
) => void;

/** The part of OpenTelemetry's `Meter` that is used. */
export interface Meter {
  /** For durations. */
  createHistogram(name: string, options: MetricOptions): {
    record(value: number, attributes: Attributes): void;
  };
  /** For outcomes. */
  createCounter(name: string, options: MetricOptions): {
    add(value: number, attributes: Attributes): void;
  };
  /** For the calls of the moment. */
  createObservableGauge(name: string, options: MetricOptions): {
    addCallback(callback: GaugeCallback): void;
    removeCallback(callback: GaugeCallback): void;
  };
}

/** The part of OpenTelemetry's `Span` that is used. */
export interface Span {
  /** For `error.type`. */
  setAttributes(attributes: Attributes): unknown;
  /** For a wait that ends in an error. */
  setStatus(status: { code: number }): unknown;
  /** Takes a time from `performance.now()`. */
  end(time: number): void;
}

/** The part of OpenTelemetry's `Tracer` that is used. */
export interface Tracer {
  /** Starts a child of the active span. */
  startSpan(name: string, options: { startTime: number; attributes: Attributes }): Span;
}

/** Where {@linkcode instrument} reports to. */
export interface InstrumentOptions {
  /** Gets the metrics. */
  meter: Meter;
  /**
   * Gets a span for each wait.
   *
   * @default {undefined}
   */
  tracer?: Tracer | undefined;
}

type Source = Pick<Monitor, "calls" | "subscribe">;
type WaitEvent = Extract<MonitorEvent, { type: "wait" | "join" }>;

/** In seconds. The SDK's default buckets suit milliseconds. */
const BUCKETS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300];
/** `SpanStatusCode.ERROR`. */
const STATUS_ERROR = 2;

/**
 * Reports the monitor's calls as metrics, and with a `tracer` each wait as a span. Returns the
 * function that stops it. Keys never become attributes.
 *
 * @throws {TypeError} If `monitor`, `meter` or `tracer` is something else.
 */
export function instrument(
  monitor: Pick<Monitor, "calls" | "subscribe">,
  options: InstrumentOptions,
): () => void {
  requireMethod("monitor", monitor, "subscribe");
  requireMethod("meter", options?.meter, "createObservableGauge");
  const { meter, tracer } = options;
  if (tracer !== undefined) requireMethod("tracer", tracer, "startSpan");

  const stops = [recordEvents(monitor, meter), observeCalls(monitor, meter)];
  if (tracer) stops.push(traceWaits(monitor, tracer));
  return () => stops.forEach((stop) => stop());
}

function requireMethod(name: string, value: unknown, method: string): void {
  if (typeof Object(value)[method] === "function") return;
  throw new TypeError(`Cannot instrument: "${name}" must be a ${name}, with ${method}()`);
}

function recordEvents(monitor: Source, meter: Meter): () => void {
  const histogram = (name: string, description: string) =>
    meter.createHistogram(name, {
      description,
      unit: "s",
      advice: { explicitBucketBoundaries: [...BUCKETS] },
    });
  const waits = histogram("onelane.wait.duration", "Time until a call ran or stopped waiting.");
  const runs = histogram("onelane.run.duration", "Time until a run really ended.");
  const calls = meter.createCounter("onelane.calls", {
    description: "Calls that were answered.",
    unit: "{call}",
  });
  const waitingIds = new Set<number>();

  return monitor.subscribe((event) => {
    if (event.type === "retry" || event.type === "unconfirmed") return;
    if (isWait(event)) return void waitingIds.add(event.id);
    const wasWaiting = waitingIds.delete(event.id);
    const attributes = { "onelane.name": event.name, ...failureOf(event) };
    if (event.type === "start") return waits.record(event.waitedMs / 1000, attributes);
    if (event.type === "end") return runs.record(event.ms / 1000, attributes);
    if (wasWaiting && event.type !== "skip") waits.record(event.ms / 1000, attributes);
    calls.add(1, {
      ...attributes,
      "onelane.outcome": outcomeOf(event),
      "onelane.shared": event.type === "answer" && event.runId !== event.id,
    });
  });
}

function observeCalls(monitor: Source, meter: Meter): () => void {
  const gauge = (
    metric: string,
    options: MetricOptions,
    counted: "running" | "waiting",
    add: (total: number, ms: number) => number,
  ) => {
    // A name stays once it was reported, or its last value would stand for ever in place of 0.
    const totals = new Map<string, number>();
    const callback: GaugeCallback = (result) => {
      for (const name of totals.keys()) totals.set(name, 0);
      for (const { name, state, ms } of monitor.calls()) {
        const total = totals.get(name) ?? 0;
        totals.set(
          name,
          (state === "running") === (counted === "running") ? add(total, ms) : total,
        );
      }
      for (const [name, total] of totals) result.observe(total, { "onelane.name": name });
    };
    const observable = meter.createObservableGauge(metric, options);
    observable.addCallback(callback);
    return () => observable.removeCallback(callback);
  };

  const stops = [
    gauge(
      "onelane.call.waiting",
      { description: "Calls that wait for a slot, a lock or a shared run.", unit: "{call}" },
      "waiting",
      (count) => count + 1,
    ),
    gauge(
      "onelane.call.running",
      { description: "Calls whose work is running.", unit: "{call}" },
      "running",
      (count) => count + 1,
    ),
    gauge(
      "onelane.run.max_age",
      { description: "Age of the oldest run that has not ended.", unit: "s" },
      "running",
      (seconds, ms) => Math.max(seconds, ms / 1000),
    ),
  ];
  return () => stops.forEach((stop) => stop());
}

function traceWaits(monitor: Source, tracer: Tracer): () => void {
  const waiting = new Map<number, WaitSpans>();
  const unsubscribe = monitor.subscribe((event) => {
    const spans = waiting.get(event.id);
    if (!isWait(event)) {
      waiting.delete(event.id);
      spans?.end(event.time, failureOf(event));
    } else if (spans) {
      spans.next(event);
    } else {
      waiting.set(event.id, new WaitSpans(tracer, event));
    }
  });
  return () => {
    unsubscribe();
    for (const spans of waiting.values()) spans.end(performance.now());
    waiting.clear();
  };
}

/**
 * The spans of one call's waits, which follow each other.
 *
 * The first wait is told in the caller's context. A later one, for the lock after the line, is told
 * in the context of whoever freed the slot. So its span is started by an async function that began
 * at the first wait, and has kept the caller's context across its `await`.
 */
class WaitSpans {
  readonly #tracer: Tracer;
  readonly #steps: (() => void)[] = [];
  #wake = () => {};
  #span: Span;

  constructor(tracer: Tracer, first: WaitEvent) {
    this.#tracer = tracer;
    this.#span = this.#start(first);
    this.#takeSteps();
  }

  next(event: WaitEvent): void {
    this.end(event.time);
    this.#steps.push(() => {
      this.#span = this.#start(event);
    });
    this.#wake();
  }

  end(time: number, failure?: Attributes): void {
    const end = () => {
      if (failure) {
        this.#span.setAttributes(failure);
        this.#span.setStatus({ code: STATUS_ERROR });
      }
      this.#span.end(time);
    };
    if (this.#steps.length > 0) this.#steps.push(end);
    else end();
  }

  /** Never returns: it is collected with this object. */
  async #takeSteps(): Promise<never> {
    while (true) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
      for (const step of this.#steps.splice(0)) step();
    }
  }

  #start(event: WaitEvent): Span {
    return this.#tracer.startSpan(event.name ? `wait ${event.name}` : "wait", {
      startTime: event.time,
      attributes: { "onelane.name": event.name, "onelane.wait.type": waitTypeOf(event) },
    });
  }
}

function isWait(event: MonitorEvent): event is WaitEvent {
  return event.type === "wait" || event.type === "join";
}

function waitTypeOf(event: WaitEvent): string {
  if (event.type === "join") return "shared_run";
  return event.state === "locking" ? "lock" : "line";
}

function outcomeOf(event: Extract<MonitorEvent, { type: "answer" | "leave" | "skip" }>): string {
  if (event.type === "answer") return event.ok ? "ok" : "error";
  return event.type === "leave" ? "left" : "skipped";
}

/** Only the error's name is used: its message may hold a key, and has no bound on its values. */
function failureOf(event: MonitorEvent): Attributes | undefined {
  if (!("error" in event) || ("ok" in event && event.ok)) return undefined;
  const { name, message } = Object(event.error);
  const isNamedError = typeof message === "string" && typeof name === "string" && name !== "";
  return { "error.type": isNamedError ? name : "_OTHER" };
}
