// Gives Node the import map, and TypeScript on versions that have none. See `node_register.js`.
import { readFileSync } from "node:fs";
import { transform } from "esbuild";

const { imports } = JSON.parse(readFileSync(new URL("import_map.json", import.meta.url), "utf8"));

export function resolve(specifier, context, next) {
  const mapped = imports[specifier];
  return next(mapped ? new URL(mapped, import.meta.url).href : specifier, context);
}

export async function load(url, context, next) {
  if (!url.endsWith(".ts")) return next(url, context);
  const { code } = await transform(readFileSync(new URL(url), "utf8"), {
    loader: "ts",
    target: "es2022",
    sourcemap: "inline",
    sourcefile: url,
  });
  return { format: "module", source: code, shortCircuit: true };
}
