import { coalesce, latest, serial, singleFlight } from "../../mod.ts";

export const keyedSerial = (fn, options) => serial(fn, { ...options, key: () => "key" });
export const WRAPPERS = { singleFlight, serial, keyedSerial, coalesce, latest };
