// The repository's own app, deployed on MiniStack by the CDK CLI.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { CreateBucketCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { afterAll, beforeAll, expect, test } from "vitest";
import { cli, inProject, jobWith } from "../support/jobs.js";
import { MiniStack } from "./ministack.mjs";

const aws = new MiniStack();
let s3: S3Client;

beforeAll(async () => {
  Object.assign(process.env, (await aws.start()).env);
  s3 = new S3Client();
  await s3.send(new CreateBucketCommand({ Bucket: "data" }));
  await aws.deploy({ readWrite: "data" });
});
afterAll(() => aws.stop());

async function resultOf(args: string[]) {
  const { status, stdout, stderr } = await cli(args);
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout.trimEnd().split("\n").at(-1));
}

test("the word count reads from S3", async () => {
  await s3.send(new PutObjectCommand({ Bucket: "data", Key: "book.txt", Body: "fish the fish\nred fish\nred hen\n" }));
  const job = inProject("examples/word-count.ts");
  expect(await resultOf(["submit", job, "--master", "lambda", "--", "s3://data/book.txt"])).toMatchObject({
    lines: 3,
    words: 7,
    top: [
      ["fish", 3],
      ["red", 2],
      ["hen", 1],
    ],
  });
});

test("tasks run under Node 24, and the driver under this machine's Node", async () => {
  const job = jobWith("return [process.version, await sc.range(0, 1, 1, 1).map(() => process.version).first()];");
  expect(await resultOf(["submit", job, "--master", "lambda"])).toEqual([
    process.version,
    expect.stringMatching(/^v24\./),
  ]);
});

// The acceptance jobs lie beside the project, where there are any. ACCEPTANCE_JOBS="closures retries" picks some.
const acceptance = inProject("../shared/acceptance");
const present = existsSync(acceptance) ? readdirSync(acceptance).filter((name) => name.endsWith(".ts")) : [];
const jobs = process.env.ACCEPTANCE_JOBS?.split(/[\s,]+/).filter(Boolean) ?? present.map((name) => name.slice(0, -3));

test.each(jobs)("the acceptance job %s passes", async (job) => {
  const child = spawn(`${acceptance}/run`, [job], { cwd: inProject("."), env: { ...process.env, MASTER: "lambda" } });
  const [out, err, [status]] = await Promise.all([
    child.stdout.toArray(),
    child.stderr.toArray(),
    once(child, "close"),
  ]);
  expect(status, [...out, ...err].join("")).toBe(0);
});
