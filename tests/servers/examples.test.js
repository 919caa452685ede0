import { describe, it } from "@std/testing/bdd";
import process from "node:process";
import { DENO_TEST, SERVER_DOCS } from "../../scripts/deno_test.js";
import { DENO, run } from "../../scripts/runtimes.js";
import { withServer } from "./back_ends.js";

describe("the examples that need servers", () => {
  it("run on Deno", () =>
    withServer("Redis", (redis) =>
      withServer("PostgreSQL", (postgres) => {
        const env = {
          ...process.env,
          REDIS_URL: `redis://127.0.0.1:${redis.server.port}`,
          DATABASE_URL: `postgres://postgres@127.0.0.1:${postgres.server.port}/postgres`,
        };
        run(DENO, [...DENO_TEST, "--doc", ...SERVER_DOCS], { env, stdio: "pipe" });
      })));
});
