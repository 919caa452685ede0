// What the two npm builds have in common. Each compiles the source twice, and names the two folders
// in a layout, `{ esm, cjs }`. The entry points are those of deno.json.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const read = (path) => readFileSync(path, "utf8");
const rewrite = (path, change) => writeFileSync(path, change(read(path)));

export const TSC_LAYOUT = { esm: "dist/", cjs: "dist/cjs/" };
export const DNT_LAYOUT = { esm: "esm/", cjs: "script/" };

/** `file` has no extension. `main` names the function that `require` returns, if there is one. */
const ENTRY_POINTS = Object.entries(JSON.parse(read(join(ROOT, "deno.json"))).exports).map(
  ([name, path]) => ({
    name,
    file: path.slice("./".length, -".ts".length),
    main: read(join(ROOT, path)).match(/(\w+) as "module\.exports"/)?.[1],
  }),
);

/** Whatever can `require` ESM gets the file that `import` gets, so there is one copy. */
function conditions({ file, main }, { esm, cjs }) {
  const module = `./${esm}${file}.js`;
  return {
    "module-sync": module,
    bun: module,
    // For bundlers. Not all know "module.exports", and those would return an object for `main`.
    ...(main ? {} : { module }),
    require: `./${cjs}${file}.js`,
    default: module,
  };
}

/** The fields of package.json that lead to the entry points. */
export function entryFields(layout) {
  const subpaths = ENTRY_POINTS.filter(({ name }) => name !== ".");
  return {
    main: `./${layout.cjs}mod.js`,
    module: `./${layout.esm}mod.js`,
    types: `./${layout.cjs}mod.d.ts`,
    exports: Object.fromEntries(
      ENTRY_POINTS.map((entry) => [entry.name, conditions(entry, layout)]),
    ),
    // For TypeScript's `module: commonjs`, which does not read `exports`.
    typesVersions: {
      "*": Object.fromEntries(
        subpaths.map((
          { name, file },
        ) => [name.slice("./".length), [`./${layout.cjs}${file}.d.ts`]]),
      ),
    },
  };
}

export function writeManifest(path, manifest) {
  writeFileSync(path, `${JSON.stringify(manifest, null, 2)}\n`);
}

/** Turns a module's declarations into those of its function `main`, with the rest as members. */
function declareAsFunction(declarations, main) {
  const exported = /^export (?=(?:declare )?\w+ (\w+))/gm;
  const body = declarations.replace(/^export (default |\{).*\n/gm, "");
  const names = new Set(Array.from(body.matchAll(exported), ([, name]) => name));
  const members = [...names, `${main} as default`].join(", ");
  return `${body.replace(exported, "")}declare namespace ${main} {
    export { ${members} };
}
export = ${main};
`;
}

/**
 * Gives both formats one declaration of each class. TypeScript would take two declarations with
 * private fields for two types. A default export differs between the formats, so its file stays.
 */
function shareDeclarations(folder, { esm, cjs }) {
  for (const found of readdirSync(join(folder, cjs), { recursive: true })) {
    if (!found.endsWith(".d.ts")) continue;
    const name = found.replaceAll("\\", "/");
    const twin = posix.relative(dirname(esm + name), cjs + name).replace(/\.d\.ts$/, ".js");
    const specifier = twin.startsWith(".") ? twin : `./${twin}`;
    rewrite(
      join(folder, esm, name),
      (text) => /^export default /m.test(text) ? text : `export * from "${specifier}";\n`,
    );
  }
}

/** Does what the compilers cannot, to their output in the package's `folder`. */
export function finishBuild(folder, layout) {
  for (const { file, main } of ENTRY_POINTS) {
    if (!main) continue;
    const path = join(folder, layout.cjs, file);
    rewrite(`${path}.js`, (code) => `${code}module.exports = ${main};\n`);
    rewrite(`${path}.d.ts`, (declarations) => declareAsFunction(declarations, main));
  }
  shareDeclarations(folder, layout);
  // Bundlers read `sideEffects` from the nearest package.json.
  for (const [format, type] of [[layout.esm, "module"], [layout.cjs, "commonjs"]]) {
    writeManifest(join(folder, format, "package.json"), { type, sideEffects: false });
  }
}
