// npm fetches all of package.json's development dependencies for an install from git, so only the
// build's are there. Each other group is a folder of tools/, linked into the root's node_modules.
import fs from "node:fs";
import { dirname, join } from "node:path";
import { NODE, NODE_24, npm, ROOT } from "./runtimes.js";

const MODULES = join(ROOT, "node_modules");
const GROUPS = fs.readdirSync(join(ROOT, "tools")).filter((name) => !name.startsWith("."));

const read = (...path) => JSON.parse(fs.readFileSync(join(...path), "utf8"));
const folderOf = (group) => join(ROOT, "tools", group);
const toolsOf = (folder) => read(folder, "package.json").devDependencies;

/** The folders that have a manifest and a lock file. */
export const toolFolders = () => [ROOT, ...GROUPS.map(folderOf)];

/** The version range of every tool, by its name. */
export const toolRanges = () => Object.assign({}, ...toolFolders().map(toolsOf));

/** Whether `modules` has each tool of `folder` at its locked version. */
function hasTools(modules, folder) {
  const { packages } = read(folder, "package-lock.json");
  return Object.keys(toolsOf(folder)).every((name) => {
    const manifest = join(modules, name, "package.json");
    const locked = packages[`node_modules/${name}`]?.version;
    // A manifest may write "v1.0.0" for the lock file's "1.0.0".
    return fs.existsSync(manifest) && read(manifest).version.replace(/^v/, "") === locked;
  });
}

function refuseSharedModules() {
  if (!fs.lstatSync(MODULES, { throwIfNoEntry: false })?.isSymbolicLink()) return;
  throw new Error(`Tools are missing, and ${MODULES} links to another folder. Remove the link.`);
}

function npmCi(folder, ...flags) {
  // npm compares `engines` with the Node that it runs on.
  const node = read(folder, "package.json").engines?.node === ">=24" ? NODE_24 : NODE;
  npm(["ci", "--include=dev", "--no-audit", "--no-fund", ...flags], { cwd: folder }, node);
}

function link(target, path) {
  fs.rmSync(path, { recursive: true, force: true });
  fs.mkdirSync(dirname(path), { recursive: true });
  // Windows lets any user make a junction. Other systems make a symbolic link.
  fs.symlinkSync(target, path, "junction");
}

function installGroup(group) {
  const folder = folderOf(group);
  const modules = join(folder, "node_modules");
  // npm writes this file last, so an install that was interrupted lacks it.
  const finished = fs.existsSync(join(modules, ".package-lock.json"));
  if (!finished || !hasTools(modules, folder)) {
    console.log(`Installing tools/${group}`);
    npmCi(folder);
  }
  for (const name of Object.keys(toolsOf(folder))) link(join(modules, name), join(MODULES, name));
}

/** Changes nothing if the root's node_modules has all the tools already. */
export function installTools(...groups) {
  if (!groups.every((group) => GROUPS.includes(group))) {
    throw new Error(`Expected some of ${GROUPS.join(", ")}, got "${groups.join(" ")}"`);
  }
  // First, because it empties node_modules. Without scripts, because `prepare` comes back here.
  if (!hasTools(MODULES, ROOT)) {
    refuseSharedModules();
    npmCi(ROOT, "--ignore-scripts");
  }
  for (const group of groups) {
    if (hasTools(MODULES, folderOf(group))) continue;
    refuseSharedModules();
    installGroup(group);
  }
}
