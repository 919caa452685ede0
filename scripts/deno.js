#!/usr/bin/env -S deno run -A --no-config
// Stands for `deno` in the tasks. Once npm has installed Deno, `deno task` takes the plain command
// for a script in node_modules/.bin, and tries to parse the binary. A shebang avoids that look-up.
const child = new Deno.Command(Deno.execPath(), { args: Deno.args }).spawn();
Deno.exit((await child.status).code);
