import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { archive } from "../../driver/bundler/archive.js";
import { CodeCache } from "../../executor-fn/loader/code-cache.js";
import { createContainerHome } from "../../shared/aws/container-home.js";
import { folderWith, useAws } from "../support/jobs.js";

const aws = useAws();
afterEach(() => void vi.unstubAllEnvs());

function stored(files: Record<string, string>) {
  vi.stubEnv("FANFOLD_BUCKET", "cluster");
  const { bytes, hash } = archive(files);
  aws.s3.put(`cluster/code/${hash}`, bytes);
  return { key: `code/${hash}`, hash };
}

test("code is fetched once, and the least recently used makes room", async () => {
  const root = folderWith();
  const cache = new CodeCache(root);
  const runtime = stored({ a: "runtime" });
  const [first, second] = ["1", "2"].map((digit) => stored({ job: digit.repeat(33 * 2 ** 20) }));
  for (const job of [first, first, second]) await cache.foldersOf([runtime, job]);
  expect(readdirSync(root).sort()).toEqual([runtime.hash, second.hash].sort());
  expect(cache.takeRequestCounts()).toEqual({ GetObject: 3 });
});

test("code that was changed in the bucket is not unpacked", async () => {
  const root = folderWith();
  const code = stored({ job: "as submitted" });
  aws.s3.put(`cluster/${code.key}`, archive({ job: "changed" }).bytes);
  await expect(new CodeCache(root).foldersOf([code])).rejects.toThrow("is not what the driver stored");
  expect(readdirSync(root)).toEqual([]);
});

test("an archive writes nothing outside its folder", async () => {
  const root = folderWith();
  await expect(new CodeCache(root).foldersOf([stored({ "../stray": "" })])).rejects.toThrow("outside its archive");
  expect(existsSync(join(root, "stray"))).toBe(false);
});

test("a function's new process deletes what dead ones left, and nothing else", () => {
  const [dead, alive, own] = [spawnSync("true").pid, process.ppid, process.pid].map((pid) => `fanfold-function-${pid}`);
  const temp = folderWith(Object.fromEntries([dead, alive, own, "other"].map((name) => [`${name}/spill`, ""])));
  vi.stubEnv("TMPDIR", temp);
  const home = createContainerHome();
  expect([basename(home), readdirSync(home)]).toEqual([own, []]);
  expect(readdirSync(temp).sort()).toEqual([alive, own, "other"].sort());
});
