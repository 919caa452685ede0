/**
 * The four policies without options, for libraries and pages that count bytes. A program that works
 * on this entry works unchanged on the main one.
 *
 * It cannot recover from a Cloudflare Workers request that ends early: there, import the main entry.
 *
 * @module
 */

// To read this folder, start with ../internal/call/hand_over.ts, and then lane.ts.

export * from "../map_limit.ts";
export * from "../map_limit_iterable.ts";
export * from "../with_signal.ts";
export * from "./coalesce.ts";
export * from "./lane.ts";
export * from "./latest.ts";
export * from "./once.ts";
export * from "./serial.ts";
export * from "./single_flight.ts";
