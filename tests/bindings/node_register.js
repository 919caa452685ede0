// For `node --import`.
import module from "node:module";
import process from "node:process";

// Newer versions run hooks without starting a thread for them.
if (module.registerHooks) module.registerHooks(await import("./node_hooks.js"));
else module.register("./node_hooks.js", import.meta.url);

// A variable, so that it reaches the processes and threads that tests start.
const folder = process.env.ONELANE_PACKAGE;
if (folder) module.register("./package_hooks.js", import.meta.url, { data: folder });
