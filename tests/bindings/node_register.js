// For `node --import`.
import { register } from "node:module";

register("./node_hooks.js", import.meta.url);
