import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { cli, folderWith, jobWith, run } from "../support/jobs.js";

test.each([
  ["returns an RDD", "return { rows: sc.range(0, 1) };", 1, "", /cannot be written as JSON/],
  ["exits with 0", "try { process.exit(0); } catch { process.exit(1); }", 0, "null\n", /^$/],
  [
    "exits with 3 in a timer",
    "await new Promise(() => setTimeout(() => process.exit(3)));",
    1,
    "",
    /exit\(3\).*\n.*job.ts:1/,
  ],
  ["never ends", "await sc.range(0, 1).count(); await new Promise(() => {});", 1, "", /never settle/],
  ["sets an exit code", "process.exitCode = 3; return 1;", 1, "", /process.exitCode to 3/],
  [
    "saves too late",
    "setImmediate(() => sc.range(0, 1).saveAsTextFile(args[0] + '/out'));",
    1,
    "",
    /before saveAsTextFile/,
  ],
])("the run's status is the exit status when a job %s", async (_, body, status, stdout, message) => {
  const home = folderWith();
  const args = ["submit", jobWith(body), "-q", "--master", "local[1]", "--", home];
  expect(await cli(args, { env: { FANFOLD_HOME: home } })).toEqual({
    status,
    stdout,
    stderr: expect.stringMatching(message),
  });
  const log = readFileSync(`${home}/runs/${readdirSync(`${home}/runs`)[0]}`, "utf8");
  expect(JSON.parse(log.trim().split("\n").at(-1))).toMatchObject({ status: status === 0 ? "succeeded" : "failed" });
});

test("submit() refuses a misspelt option, and a result that holds an RDD", async () => {
  const job = jobWith("const result = { parts: [new Map([[1, sc.range(0, 1)]])] }; return (result.self = result);");
  await expect(run(job, { maxAttempt: 1 })).rejects.toThrow(/"maxAttempts".*, not 'maxAttempt'/);
  await expect(run(job, { master: "local[1]" })).rejects.toThrow(/returned the RDD of range at \S*job.ts:1/);
});
