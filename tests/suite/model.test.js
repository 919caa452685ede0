import { describe, it } from "@std/testing/bdd";
import { checkModel, MODEL_NAMES } from "../model/properties.js";
import { withFakeTime } from "../support/control.js";

describe("random schedules agree with the model", () => {
  for (const name of MODEL_NAMES) {
    it(
      name,
      withFakeTime((time) => checkModel(name, time, { seed: 20261220, numRuns: 1000 })),
    );
  }
});
