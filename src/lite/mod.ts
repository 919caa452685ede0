/**
 * The four policies without options, for libraries and pages that count bytes. A program that works
 * on this entry works unchanged on the main one.
 *
 * @module
 */

export * from "../with_signal.ts";
export * from "./coalesce.ts";
export * from "./lane.ts";
export * from "./latest.ts";
export * from "./serial.ts";
export * from "./single_flight.ts";
