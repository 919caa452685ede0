// Every runtime measures these. `prepare()` builds fresh input, untimed, and returns the timed batch.
import { matchingCases } from "./matching.js";
import { queueingCases } from "./queueing.js";

export const CASES = [...matchingCases, ...queueingCases];
