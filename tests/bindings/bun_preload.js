// For `bun --preload`: gives Bun the import map.
import { plugin } from "bun";
import map from "./import_map.json" with { type: "json" };

plugin({
  name: "import map",
  setup(build) {
    for (const [name, path] of Object.entries(map.imports)) {
      build.module(name, async () => ({ loader: "object", exports: await import(path) }));
    }
  },
});
