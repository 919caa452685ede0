// Serves examples/playground and the built library on loopback, at the port given or a free one.
import express from "express";
import process from "node:process";
import { ROOT } from "./runtimes.js";

const app = express();
app.use("/dist", express.static(`${ROOT}dist`));
app.use(express.static(`${ROOT}examples/playground`));

const server = app.listen(Number(process.argv[2] ?? 0), "127.0.0.1", (error) => {
  if (error) throw error;
  console.log(`Open http://127.0.0.1:${server.address().port}/ (Ctrl+C stops the server)`);
});
