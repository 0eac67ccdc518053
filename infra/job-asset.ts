import { spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { FanfoldError } from "../shared/errors.js";
import { PACKAGE_FOLDER } from "../shared/protocol/cluster.js";
import { builtCode } from "./node-function.js";

const PACKER = fileURLToPath(new URL("pack-job.js", import.meta.url));

/** A folder with the driver function and the job's package in it. It lasts until this process exits. */
export function stageJob(job: string, external: string[]): string {
  const folder = mkdtempSync(join(tmpdir(), "fanfold-job-"));
  staged.push(folder);
  if (staged.length === 1) process.once("exit", removeStaged);
  cpSync(builtCode("driver-function"), folder, { recursive: true });
  // Constructors can't wait, and esbuild's plugins are asynchronous.
  const args = [PACKER, job, join(folder, PACKAGE_FOLDER), ...external];
  const { status, stderr, error } = spawnSync(process.execPath, args, { encoding: "utf8" });
  if (status !== 0) throw new FanfoldError(error?.message ?? stderr.trim());
  return folder;
}

const staged: string[] = [];

function removeStaged(): void {
  for (const folder of staged) rmSync(folder, { recursive: true, force: true });
}
