// Bundled, then run.
import { Lane } from "onelane";

if (require("onelane").Lane !== Lane) throw new Error("The bundle holds two copies");
for (
  const main of [require("onelane/compat/sequentialise"), require("onelane/compat/serialize-async")]
) {
  if (typeof main !== "function") throw new Error("require() must return the function itself");
}
