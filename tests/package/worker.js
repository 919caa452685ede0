// Bundled with the `workerd` condition, as Wrangler does, then run.
import * as main from "onelane";
import * as lite from "onelane/lite";

if (lite.Lane !== main.Lane || require("onelane/lite").Lane !== require("onelane").Lane) {
  throw new Error("On Workers, onelane/lite must be the main entry");
}
