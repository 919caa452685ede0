import fc from "fast-check";

/** One of `values`, or nothing. Repeat a value to make it likelier. */
export const maybe = (...values) => fc.constantFrom(undefined, ...values);
