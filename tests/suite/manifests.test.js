import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { readFileSync } from "node:fs";

const read = (name) => JSON.parse(readFileSync(new URL(`../../${name}`, import.meta.url), "utf8"));

describe("deno.json and package.json", () => {
  it("agree on name, version, licence, entry points and the Redis engine", () => {
    const [jsr, npm] = [read("deno.json"), read("package.json")];
    const built = ([name, path]) => [name, path.replace(/^\.\/(.*)\.ts$/, "./dist/$1.js")];
    assertEquals([jsr.name, jsr.version, jsr.license], [
      `@onelane/${npm.name}`,
      npm.version,
      npm.license,
    ]);
    assertEquals(Object.entries(jsr.exports).map(built), Object.entries(npm.exports));
    assertEquals(
      jsr.imports["redis-semaphore"],
      `npm:redis-semaphore@${npm.peerDependencies["redis-semaphore"]}`,
    );
  });
});
