import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { chromium } from "playwright-core";

const onPath = (name) =>
  process.env.PATH.split(delimiter).map((folder) => join(folder, name)).find(existsSync);
const executablePath = process.env.CHROMIUM ?? onPath("chromium");
/** Without Chromium, Playwright finds Chrome where the system installs it. */
const choice = executablePath ? { executablePath } : { channel: "chrome" };

export const launchBrowser = () => chromium.launch({ ...choice, args: ["--disable-quic"] });
