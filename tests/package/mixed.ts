// Compiled, not run: a class has one type in ESM and in CommonJS.
import { serial } from "onelane";
import { lane } from "./commonjs/required.js";

serial(() => 1, { lane });
