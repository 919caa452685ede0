// Compiled, not run, against the installed package and without the newest libs.
import {
  coalesce,
  KeyedLane,
  Lane,
  latest,
  Monitor,
  serial,
  serialObject,
  series,
  singleFlight,
  withSignal,
} from "onelane";
import coalescifn from "onelane/compat/coalescifn";
import seq from "onelane/compat/seq";
import sequentialise from "onelane/compat/sequentialise";
import sequentialize from "onelane/compat/sequentialize";
import serialize from "onelane/compat/serialize-async";
import { instrument, type Meter } from "onelane/otel";
import "onelane/postgres";
import "onelane/redis";
import { webLock } from "onelane/web-locks";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true
  : false;
/** `is<T>()(value)` compiles only if `value` has exactly the type `T`. */
declare function is<T>(): <V>(
  value: V,
  ...mismatch: Same<T, V> extends true ? [] : [never]
) => void;

declare function generic<T>(value: T): Promise<T[]>;
declare function overloaded(value: string): Promise<string>;
declare function overloaded(value: number): Promise<boolean>;

is<Promise<number[]>>()(singleFlight(generic)(1));
is<Promise<string[]>>()(serial(generic).with({ priority: 1 })("a"));
is<Promise<number[]>>()(latest(coalesce(generic))(1));
is<Promise<string>>()(singleFlight(serial(overloaded))("a"));
is<Promise<string[]>>()(singleFlight(serial(<T>(value: T) => generic(value)))("a"));
is<Promise<boolean>>()(coalesce(overloaded).with({ signal: undefined })(1));
is<Promise<number>>()(serial((text: string) => text.length)("a"));
is<Promise<number>>()(singleFlight((n = 1) => n + 1)());
is<Promise<never>>()(
  serial((): never => {
    throw new Error();
  })(),
);
is<Promise<number[]>>()(latest(withSignal(<T>(_: AbortSignal, value: T) => generic(value)))(1));
is<Promise<boolean>>()(singleFlight(withSignal((signal, _id: number) => signal.aborted))(1));
is<Promise<Response>>()(singleFlight(fetch, { clone: (response) => response.clone() })("/"));

export function inGenericCode<A, R>(fn: (a: A) => Promise<R>, a: A): Promise<R> {
  return singleFlight(fn)(a);
}

const keyed = serial((id: string, _amount: number) => id, {
  key: (id) => id.length,
  lock: webLock("a"),
});
is<KeyedLane>()(keyed.lane);
is<Lane>()(serial(generic, { concurrency: 2 }).lane);
coalesce((ids: number[]) => ids, { followUp: ([pending], [next]) => [[...pending, ...next]] });
// @ts-expect-error: the argument has the wrong type
keyed(1, 1);
// @ts-expect-error: only lanes have priorities
singleFlight(serial(generic)).with({ priority: 1 });
// @ts-expect-error: the inner wrapper's controls are not on the outer one
singleFlight(serial(generic)).lane;

declare class Database {
  name: string;
  close?(): void;
  count(): number;
  peek(): number;
  query<T>(row: T): Promise<T[]>;
  chain(): this;
  toString(): string;
}
const database = serialObject(new Database(), { ignore: ["peek"] });
is<string>()(database.name);
is<number>()(database.peek());
is<string>()(database.toString());
is<Promise<void> | undefined>()(database.close?.());
is<Promise<number>>()(database.count.with({ priority: 1 })());
is<Promise<string[]>>()(database.query("row"));
database.chain().then((chained) => is<Promise<number>>()(chained.count()));
is<Promise<number | undefined>>()(serialObject(new Map<string, number>()).get("a"));

is<Promise<number>>()(new KeyedLane<string>().run("a", () => Promise.resolve(1)));
new Lane().acquire().then((permit) => is<void>()(permit.release()));
is<Promise<number>>()(series(1, [(n, next) => next(n + 1)]));

declare const meter: Meter;
is<() => void>()(instrument(new Monitor(), { meter, tracer: undefined }));
// @ts-expect-error: the meter is missing
instrument(new Monitor(), {});

is<Promise<number[]>>()(seq(generic)(1));
is<void>()(coalescifn((n: number) => n)(1));
is<Promise<boolean>>()(sequentialize()(overloaded)(1));
is<Promise<number>>()(sequentialise(new Database(), { promise: Promise }).count({ priority: 1 }));
is<Promise<string>>()(serialize("a", [(mem, next) => next(mem)]));
