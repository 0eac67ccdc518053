import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test, vi } from "vitest";
import { jobWith, run, useAws } from "../support/jobs.js";
import { endingsOf } from "./observe.js";

const aws = useAws();

test("a map task that spills is computed again to the same bytes, however the network cuts its input", async () => {
  vi.stubEnv("FANFOLD_SPILL_BYTES", "600000");
  onTestFinished(() => void vi.unstubAllEnvs());
  const text = Array.from({ length: 40_000 }, (_, i) => `${(i * 7919) % 30_011} ${Math.sin(i)} ${Math.cos(i)}\n`).join(
    "",
  );
  aws.s3.put("data/in/plain.txt", text);
  aws.s3.put("data/in/packed.txt.gz", gzipSync(text + text));
  const lost = new Set<string>();
  let reads = 0;
  aws.s3.fault = ({ operation, bucket, key }) => {
    if (operation !== "GetObject") return undefined;
    if (bucket === "data") return lost.size > 0 && reads++ % 3 < 2 ? "cut" : undefined;
    if (/blocks\/.*-a0$/.test(key) && aws.s3.objects.delete(`${bucket}/${key}`)) lost.add(key);
  };
  const job = jobWith(`const read = (name) => sc.textFile("s3://data/in/" + name, { splitBytes: 2 ** 30 });
    const counts = read("plain.txt").union(read("packed.txt.gz")).map((line) => [line.split(" ")[0], 1]);
    return counts.reduceByKey((a, b) => a + b, 1).values().stats();`);
  const { result } = await run(job, { master: "lambda" });
  expect([result.count, result.sum]).toEqual([30_011, 120_000]);
  expect(lost.size).toBeGreaterThanOrEqual(2);
});

test("a shuffle that is lost whole costs its reader one attempt, not one for each object", async () => {
  let isWiped = false;
  aws.s3.fault = ({ operation, key }) => {
    if (isWiped || operation !== "GetObject" || !key.includes("/blocks/")) return;
    isWiped = true;
    for (const path of aws.s3.paths("cluster/scratch/")) if (path.includes("/blocks/")) aws.s3.objects.delete(path);
  };
  const job =
    jobWith(`const rows = sc.range(0, 20, 1, 20).map((x) => { console.log("mapped"); return [x, "x".repeat(20_000)]; });
    return rows.partitionBy(1).count();`);
  const printed = vi.spyOn(process.stdout, "write").mockReturnValue(true);
  const { runId, result } = await run(job, { master: "lambda", maxAttempts: 1 });
  const lines = printed.mock.calls.filter(([text]) => String(text) === "mapped\n");
  printed.mockRestore();
  expect([result, lines.length]).toEqual([20, 20]);
  expect(endingsOf(runId).filter((ending) => ending !== "accepted")).toEqual(["lost-block"]);
});

test("a folder whose commit is unfinished is no input", async () => {
  for (const name of ["part-00000", "_COMMITTING"]) aws.s3.put(`data/half/${name}`, "a\n");
  const reading = run(jobWith('return sc.textFile("s3://data/half").count();'), { master: "local[1]" });
  await expect(reading).rejects.toThrow(/s3:..data.half is not whole/);
});

test.each([
  [4, 3_500_000],
  [Number.POSITIVE_INFINITY, expect.stringMatching(/partition 0.\n.* is lost.*\nSomething deletes/)],
])("a result that is lost %d times is computed again, up to a limit", async (times, expected) => {
  let losses = 0;
  aws.s3.fault = ({ operation, bucket, key }) => {
    if (operation === "GetObject" && key.includes("/blocks/") && losses++ < times)
      aws.s3.objects.delete(`${bucket}/${key}`);
  };
  const job = jobWith(`const large = sc.range(0, 1, 1, 1).map(() => "x".repeat(3_500_000));
    return large.collect().then(([row]) => row.length, String);`);
  expect((await run(job, { master: "lambda" })).result).toEqual(expected);
});
