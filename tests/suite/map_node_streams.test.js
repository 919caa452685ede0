// What closing a source must not do to Node's own streams.
import { assertEquals, assertRejects } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Readable } from "node:stream";
import { Lane, mapLimit, RunTimeoutError } from "../../mod.ts";
import { flush, manual, track, withFakeTime } from "../support/control.js";

describe("a map that stops", () => {
  it("hears the error of a stream that it never read", async () => {
    const stream = new Readable({ read() {}, destroy: (_, done) => done(new Error("no file")) });
    const signal = AbortSignal.abort(new URIError());
    await assertRejects(() => mapLimit(stream, String, { concurrency: 2, signal }), URIError);
    await flush();
    assertEquals([stream.destroyed, stream.listenerCount("error")], [true, 1]);
  });

  it("does not destroy a server's request during a read, so that it can be answered", async () => {
    const request = Object.assign(new Readable({ read() {} }), { method: "POST" });
    const { work, runs } = manual();
    const map = track(mapLimit(request, work, { concurrency: 2 }));
    request.push("x");
    await flush();
    runs[0].reject("bad");
    await flush();
    assertEquals([map.value, request.destroyed], ["bad", false]);
  });

  it(
    "for its lane's timeout names no function of its own",
    withFakeTime(async (time) => {
      const { work, runs } = manual();
      const map = mapLimit([1], work, { lane: new Lane({ runTimeout: 1 }) });
      time.tick(1);
      runs[0].resolve();
      await assertRejects(() => map, RunTimeoutError, 'Cannot finish call: "runTimeout"');
    }),
  );
});
