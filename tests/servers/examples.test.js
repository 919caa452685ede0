import { describe, it } from "@std/testing/bdd";
import process from "node:process";
import { DENO_TEST, SERVER_DOCS } from "../../scripts/deno_test.js";
import { DENO, NODE, run } from "../../scripts/runtimes.js";
import { withServer } from "./back_ends.js";

const PAGES = SERVER_DOCS.filter((name) => name.endsWith(".md"));
const SOURCES = SERVER_DOCS.filter((name) => !PAGES.includes(name));

const runWithServers = (program, args) =>
  withServer("Redis", (redis) =>
    withServer("PostgreSQL", (postgres) => {
      const env = {
        ...process.env,
        REDIS_URL: `redis://127.0.0.1:${redis.server.port}`,
        DATABASE_URL: `postgres://postgres@127.0.0.1:${postgres.server.port}/postgres`,
      };
      run(program, args, { env, stdio: ["ignore", "pipe", "inherit"] });
    }));

describe("the examples that need servers", () => {
  it("in the manual run on every runtime", () =>
    runWithServers(NODE, ["scripts/doc_examples.js", ...PAGES]));

  it("in doc comments run on Deno", () =>
    runWithServers(DENO, [...DENO_TEST, "--doc", ...SOURCES]));
});
