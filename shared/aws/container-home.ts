import { existsSync, mkdirSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { codeOf } from "../errors.js";

/** Where Lambda puts the npm packages of a function's layers. */
const LAYER_PACKAGES = "/opt/nodejs/node_modules";

function isAnotherProcess(pid: number): boolean {
  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) !== "ESRCH";
  }
}

/**
 * Makes an empty folder for this process of a function. When a function crashes or times out, Lambda starts a new
 * process on the same disk, so this also deletes what earlier ones left.
 */
export function createContainerHome(): string {
  for (const name of readdirSync(tmpdir())) {
    const pid = /^fanfold-function-(\d+)$/.exec(name)?.[1];
    try {
      if (pid && !isAnotherProcess(Number(pid))) rmSync(join(tmpdir(), name), { recursive: true, force: true });
    } catch {
      // On an emulator, functions share a disk, and another may be deleting the same folder.
    }
  }
  const home = join(tmpdir(), `fanfold-function-${process.pid}`);
  mkdirSync(home);
  // `import` ignores NODE_PATH, by which Lambda offers them.
  if (existsSync(LAYER_PACKAGES)) symlinkSync(LAYER_PACKAGES, join(home, "node_modules"));
  return home;
}
