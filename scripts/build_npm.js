// Builds the npm package into npm/ with dnt. The entry points come from deno.json, the rest from
// package.json.
import { build, emptyDir } from "@deno/dnt";
import jsr from "../deno.json" with { type: "json" };
import npm from "../package.json" with { type: "json" };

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
  scriptModule: false,
  shims: {},
  polyfills: false,
  test: false,
  skipSourceOutput: true,
  compilerOptions: { target: "ES2022", lib: ["ESNext", "DOM"] },
  package: { ...Object.fromEntries(FIELDS.map((field) => [field, npm[field]])), type: "module" },
  postBuild() {
    const manifest = JSON.parse(Deno.readTextFileSync("npm/package.json"));
    // dnt makes the Redis engine a dependency, but it is an optional peer.
    delete manifest.dependencies;
    // dnt offers the modules to `import` alone, but Node can also `require` them.
    for (const [name, target] of Object.entries(manifest.exports)) {
      manifest.exports[name] = target.import.default ?? target.import;
    }
    Deno.writeTextFileSync("npm/package.json", `${JSON.stringify(manifest, null, 2)}\n`);
    for (const file of ["README.md", "LICENSE"]) Deno.copyFileSync(file, `npm/${file}`);
  },
});
