import { assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { execFile } from "node:child_process";
import { Redis } from "ioredis";
import { singleFlight } from "onelane";
import { postgresLock } from "onelane/postgres";
import pg from "pg";
import { BUN, ROOT } from "../../scripts/runtimes.js";
import "./postgres_suite.js";

const BUN_TEST = ["test", "--timeout=30000", "--preload=./tests/bindings/bun_preload.js"];

// It runs beside the other clients' cases.
const onBun = new Promise((resolve) => {
  const args = [...BUN_TEST, "./tests/servers/postgres_suite.js"];
  execFile(BUN, args, { cwd: ROOT }, (error, _, report) => resolve({ error, report }));
});

describe("postgresLock", () => {
  it("passes the same cases on Bun.SQL", async () => {
    const { error, report } = await onBun;
    assertEquals([error, /^ *[1-9]\d* pass$/m.test(report)], [null, true], report);
  });

  it("refuses what is not one of its clients", () => {
    const mysql = Object.assign(() => {}, { reserve() {}, options: { adapter: "mysql" } });
    const others = [new pg.Client(), new Redis({ lazyConnect: true }), mysql, pg.Pool, "", null];
    for (const other of others) assertThrows(() => postgresLock(other, "a"), TypeError, '"pool"');
  });

  it("refuses options that cannot work", () => {
    const pool = new pg.Pool({ max: 1 });
    assertThrows(() => postgresLock(pool, "a", { fair: 1 }), TypeError, '"fair"');
    assertThrows(() => postgresLock(pool, "a", { fencing: true }), RangeError, '"fencing"');
    const options = { lock: postgresLock(pool, "a"), shareAs: JSON };
    assertThrows(() => singleFlight(() => {}, options), TypeError, "shareAs");
  });
});
