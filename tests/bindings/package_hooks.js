// Gives Node a built package's entry points in place of the source's. See `node_register.js`.
import { readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { pathToFileURL } from "node:url";

const ROOT = new URL("../../", import.meta.url);
const { exports } = JSON.parse(readFileSync(new URL("deno.json", ROOT), "utf8"));

/** What users import, by the URL of its source. */
const ENTRY_POINTS = new Map(
  Object.entries(exports).map(([name, path]) => [
    new URL(path, ROOT).href,
    posix.join("onelane", name),
  ]),
);

let manifest;

export function initialize(folder) {
  manifest = pathToFileURL(join(folder, "package.json")).href;
}

export async function resolve(specifier, context, next) {
  const found = await next(specifier, context);
  const name = ENTRY_POINTS.get(found.url);
  // A package may import itself by name, and that goes through its `exports`.
  return name ? next(name, { ...context, parentURL: manifest }) : found;
}
