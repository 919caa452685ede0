// What happened in a fault run: one file of JSON lines that all its processes append to.
//
//   call     { call, worker, kind, keys }   just before a call is made
//   answer   { call, run?, error? }         just after its caller heard a run's result, or an error
//   start    { run, worker, keys, token? }  the first thing that a task does
//   stop     { run, failed }                the last thing that it does
//   doubt    { run, why }                   its lock was "lost", or its release "unconfirmed"
//   end      { run }                        its release is over
//   killed   { worker }                     just before it kills itself
//   fault    { name, ... }
//   problem  { rule, detail }               one that only the run itself can see
import { openSync, readFileSync, writeSync } from "node:fs";
import process from "node:process";

/** Milliseconds on the system's monotonic clock, which is the same in all processes. */
export const now = () => Number(process.hrtime.bigint()) / 1e6;

/** Writes are synchronous, so a process that is killed loses none. */
export function createRecorder(path) {
  const file = openSync(path, "a");
  return (type, fields) => writeSync(file, `${JSON.stringify({ time: now(), type, ...fields })}\n`);
}

export const readHistory = (path) =>
  readFileSync(path, "utf8").split("\n").filter(Boolean).map((line) => JSON.parse(line))
    .sort((a, b) => a.time - b.time);
