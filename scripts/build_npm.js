// Builds the npm package into npm/ with dnt. The entry points come from deno.json, the rest from
// package.json.
import { build, emptyDir } from "@deno/dnt";
import { cpSync } from "node:fs";
import jsr from "../deno.json" with { type: "json" };
import npm from "../package.json" with { type: "json" };
import { DNT_LAYOUT, entryFields, finishBuild, writeManifest } from "./npm_package.js";

const FIELDS = [
  "name",
  "version",
  "description",
  "keywords",
  "license",
  "sideEffects",
  "engines",
  "peerDependencies",
  "peerDependenciesMeta",
];

await emptyDir("npm");
await build({
  entryPoints: Object.entries(jsr.exports).map(([name, path]) => ({ name, path })),
  outDir: "npm",
  scriptModule: "cjs",
  shims: {},
  polyfills: false,
  test: false,
  skipSourceOutput: true,
  compilerOptions: { target: "ES2022", lib: ["ESNext", "DOM"] },
  package: { ...Object.fromEntries(FIELDS.map((field) => [field, npm[field]])), type: "module" },
  postBuild() {
    const manifest = JSON.parse(Deno.readTextFileSync("npm/package.json"));
    writeManifest("npm/package.json", { ...manifest, ...entryFields(DNT_LAYOUT) });
    finishBuild("npm", DNT_LAYOUT);
    for (const name of ["README.md", "LICENSE", "docs"]) {
      cpSync(name, `npm/${name}`, { recursive: true });
    }
  },
});
