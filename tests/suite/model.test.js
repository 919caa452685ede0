import { describe, it } from "@std/testing/bdd";
import { checkModel, PRIMITIVES } from "../model/properties.js";
import { withFakeTime } from "../support/control.js";

describe("random schedules agree with the model", () => {
  for (const primitive of PRIMITIVES) {
    it(
      primitive,
      withFakeTime((time) => checkModel(primitive, time, { seed: 20261220, numRuns: 1000 })),
    );
  }
});
