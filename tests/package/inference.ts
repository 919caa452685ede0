// Compiled, not run. TypeScript 4.9 needs annotations for these, as in types.ts. Later ones infer.
import { coalesce, latest, serial, singleFlight } from "onelane";
import { is } from "./types.js";

const idOf = (id: string) => id;

is<Promise<number>>()(singleFlight((n = 1) => n + 1)());
coalesce((ids: number[]) => ids, { followUp: ([pending], [next]) => [[...pending, ...next]] });
is<Promise<number>>()(serial((n = 1) => n + 1, { key: (n) => n })());
is<Promise<number>>()(coalesce((n = 1) => n + 1, { followUp: (_pending, next) => next })());
is<Promise<number>>()(latest((id: string, n = 1) => id.length + n, { key: idOf })("a"));
