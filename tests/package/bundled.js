// Bundled, then run.
import { Lane } from "onelane";
import { Lane as LiteLane } from "onelane/lite";

if (LiteLane === Lane) throw new Error("Outside Workers, onelane/lite must be its own entry");
if (require("onelane").Lane !== Lane) throw new Error("The bundle holds two copies");
for (
  const main of [require("onelane/compat/sequentialise"), require("onelane/compat/serialize-async")]
) {
  if (typeof main !== "function") throw new Error("require() must return the function itself");
}
