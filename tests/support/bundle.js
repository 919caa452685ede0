import { fileURLToPath } from "node:url";
import { build } from "esbuild";

/** A script that puts the exports of `source` in the global `bundled`. "onelane" is the built package. */
export async function bundle(source) {
  const { outputFiles } = await build({
    stdin: { contents: source, resolveDir: fileURLToPath(new URL(".", import.meta.url)) },
    bundle: true,
    globalName: "bundled",
    write: false,
  });
  return outputFiles[0].text;
}
