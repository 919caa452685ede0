// Measures what an application's bundle grows by, minified by esbuild and gzipped, and checks that
// each import leaves the others out.
import { basename } from "node:path";
import process from "node:process";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { ROOT } from "./runtimes.js";

/** For each export, the files that a bundle has only if it needs that export. */
const OWN_FILES = {
  singleFlight: ["flights.ts"],
  coalesce: ["follow_ups.ts"],
  latest: ["latest.ts"],
  Lane: ["lane.ts"],
  KeyedLane: ["keyed_lanes.ts"],
  serial: ["serial.ts"],
  serialObject: ["method_proxy.ts"],
  series: ["series.ts"],
  StructuralMap: ["structural_map.ts"],
  Monitor: ["call_trace.ts"],
};
const BUILT_ON = { serial: ["Lane", "KeyedLane"], serialObject: ["Lane"] };

/** The most bytes that an import may cost. */
const LIMITS = {
  singleFlight: 10_500,
  coalesce: 11_100,
  latest: 10_700,
  Lane: 10_000,
  KeyedLane: 13_000,
  serial: 14_500,
  serialObject: 11_500,
  series: 3_500,
  StructuralMap: 3_500,
  Monitor: 3_000,
  everything: 21_500,
};

function bundle(name) {
  const { outputFiles, metafile } = buildSync({
    stdin: {
      contents: `export ${name === "everything" ? "*" : `{ ${name} }`} from "./mod.ts"`,
      resolveDir: ROOT,
    },
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
    metafile: true,
  });
  const [{ inputs }] = Object.values(metafile.outputs);
  return {
    bytes: gzipSync(outputFiles[0].contents, { level: 9 }).length,
    files: Object.keys(inputs).filter((path) => inputs[path].bytesInOutput).map((path) =>
      basename(path)
    ),
  };
}

function fail(message) {
  console.error(message);
  process.exitCode = 1;
}

const EXPORTS = Object.keys(OWN_FILES);
for (const name of new Set([...EXPORTS, ...Object.keys(LIMITS), "everything"])) {
  const { bytes, files } = bundle(name);
  console.log(`${name}: ${bytes} bytes`);
  if (LIMITS[name] === undefined) fail(`${name} has no limit`);
  else if (bytes > LIMITS[name]) fail(`${name} is past its limit of ${LIMITS[name]} bytes`);
  const needed = name === "everything" ? EXPORTS : [name, ...BUILT_ON[name] ?? []];
  for (const [owner, ownFiles] of Object.entries(OWN_FILES)) {
    for (const file of ownFiles) {
      const isIn = files.includes(file);
      if (isIn === needed.includes(owner)) continue;
      fail(`${name} ${isIn ? "drags in" : "lacks"} ${file}, which OWN_FILES lists for ${owner}`);
    }
  }
}
