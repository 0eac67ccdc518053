import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, afterEach, beforeAll, describe, test } from "vitest";
import { submit } from "../../dist/index.js";
import { StandIns } from "./aws/stand-ins.js";

export const backends = ["local[2]", "lambda"];

export const inProject = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Starts the S3 and Lambda stand-ins for the tests of this file. */
export function useAws() {
  const aws = new StandIns();
  beforeAll(async () => void (await aws.start()));
  afterEach(() => aws.reset());
  afterAll(() => aws.close());
  return aws;
}

/** A new folder with these files in it, removed after the test file. */
export function folderWith(files: Record<string, string | Uint8Array> = {}) {
  const folder = mkdtempSync(join(process.env.FANFOLD_HOME, "files-"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** A job file whose default export has this body, which starts on line 1. */
export function jobWith(body: string, files: Record<string, string> = {}) {
  const source = `import { Accumulator, Files, TaskContext } from "fanfold"; export default async (sc, args) => { ${body}\n};`;
  return join(folderWith({ "job.ts": source, ...files }), "job.ts");
}

/** `submit`, with two attempts in flight unless told otherwise: each is a process on this machine. */
export const run = (job: string, options = {}) => submit({ job, master: "local[2]", concurrency: 2, ...options });

/** Starts the built CLI. `done` gives its exit status and output. */
export function startCli(args: string[], options: { env?: object; cwd?: string } = {}) {
  const child = spawn(process.execPath, [inProject("dist/cli.js"), ...args], {
    ...options,
    env: { ...process.env, ...options.env },
  });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const done = new Promise<{ status: number; stdout: string; stderr: string }>((resolve) =>
    child.on("close", (status) => resolve({ status, ...output })),
  );
  return { child, output, done };
}

export const cli = (args: string[], options = {}) => startCli(args, options).done;

/**
 * A test for each case of a job in test/jobs/ (see cases.ts), on each backend. The job is submitted once for each.
 * The test file must call `useAws()` first.
 */
export async function describeCases(name: string, options = {}, masters = backends) {
  const job = inProject(`test/jobs/${name}.ts`);
  const { names } = (await import(job)).default;
  describe.each(masters)(`${name}, on %s`, (master) => {
    let failures: Record<string, string | null>;
    beforeAll(async () => {
      failures = (await run(job, { master, args: [folderWith()], ...options })).result as typeof failures;
    });
    for (const title of names) {
      test(title, () => {
        if (failures[title] !== null) throw new Error(failures[title]);
      });
    }
  });
}
