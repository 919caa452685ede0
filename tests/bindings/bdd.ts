// The names of `@std/testing/bdd` that this project uses, over `node:test`.
export { describe, it } from "node:test";
