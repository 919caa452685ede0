// Compiled, not run: what `require` gives has the right types.
import { Lane } from "onelane";
import sequentialise = require("onelane/compat/sequentialise");
import { type QueueOptions, sequentialise as named } from "onelane/compat/sequentialise";
import serialize = require("onelane/compat/serialize-async");

const options: QueueOptions = { priority: 1 };
export const counts: Promise<number>[] = [
  sequentialise({ count: () => 1 }).count(options),
  named({ count: () => 1 }).count(options),
  serialize(1, []),
];
export const lane = new Lane();
