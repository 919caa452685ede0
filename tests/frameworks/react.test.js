// A monitor as the store of real React.
import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { JSDOM } from "jsdom";
import { coalesce, Monitor, serial } from "onelane";
import { act, createElement, StrictMode, useSyncExternalStore } from "react";
import { createRoot } from "react-dom/client";
import { manual, track } from "../support/control.js";

const withIndicator = (body) => async () => {
  const { window } = new JSDOM();
  Object.assign(globalThis, { window, IS_REACT_ACT_ENVIRONMENT: true });
  const monitor = new Monitor();
  const Status = () =>
    useSyncExternalStore(monitor.subscribe, () => monitor.busy) ? "Saving…" : "Saved";
  const element = window.document.createElement("p");
  const root = createRoot(element);
  async function textAfter(step) {
    await act(() => Promise.resolve(void step()));
    return element.textContent;
  }
  try {
    const app = createElement(StrictMode, null, createElement(Status));
    assertEquals(await textAfter(() => root.render(app)), "Saved");
    await body(monitor, textAfter);
  } finally {
    await textAfter(() => root.unmount());
    window.close();
    delete globalThis.window;
    delete globalThis.IS_REACT_ACT_ENVIRONMENT;
  }
};

describe("a Saving… indicator", () => {
  it(
    "shows until the follow-up has ended, even in an error",
    withIndicator(async (monitor, textAfter) => {
      const { work, runs } = manual();
      const save = coalesce(work, { monitor });
      assertEquals(await textAfter(() => [save(), save()].forEach(track)), "Saving…");
      assertEquals(await textAfter(() => runs[0].resolve()), "Saving…");
      assertEquals(await textAfter(() => runs[1].reject(new Error("offline"))), "Saved");
    }),
  );

  it(
    "shows while work outlives its caller",
    withIndicator(async (monitor, textAfter) => {
      const { work, runs } = manual();
      const controller = new AbortController();
      const save = serial(work, { monitor }).with({ signal: controller.signal });
      assertEquals(await textAfter(() => track(save())), "Saving…");
      assertEquals(await textAfter(() => controller.abort()), "Saving…");
      assertEquals(await textAfter(() => runs[0].resolve()), "Saved");
    }),
  );
});
