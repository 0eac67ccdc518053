// Installs the dependencies unless they are there, and builds, so that a fresh clone needs no other step.
import { execSync } from "node:child_process";
import { statSync } from "node:fs";

const changed = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

// `npm ci` builds too, through the prepare script.
if (changed("node_modules/.package-lock.json") < changed("package-lock.json") - 5000) {
  execSync("npm ci --include=dev", { stdio: ["ignore", 2, 2] });
} else await import("./build.mjs");
