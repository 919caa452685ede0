import { describe, it } from "@std/testing/bdd";
import process from "node:process";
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
        const flags = ["-A", "--doc", "--import-map", "tests/bindings/import_map.json"];
        run(DENO, ["test", ...flags, "docs/locks.md", "src/locks"], { env, stdio: "pipe" });
      })));
});
