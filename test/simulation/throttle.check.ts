// A measurement: it asserts no timing.
import { expect, test } from "vitest";
import { jobWith, run, useAws } from "../support/jobs.js";

const aws = useAws();

test.each([0, 100])("500 tasks of %i ms, on a Lambda stand-in that is limited to 10", async (ms) => {
  const job = jobWith(`const started = performance.now();
    const rows = await sc.range(0, 500, 1, 500).map(() => new Promise((done) => setTimeout(done, ${ms}))).count();
    return [rows, performance.now() - started];`);
  aws.lambda.concurrency = 10;
  const secondsWith = async (concurrency: number | undefined) => {
    const [rows, elapsed] = (await run(job, { master: "lambda", concurrency, maxAttempts: 1 })).result as number[];
    expect(rows).toBe(500);
    return elapsed / 1000;
  };
  // Starts the containers.
  await secondsWith(10);
  const rounds = [];
  for (let round = 0; round < 3; round++) {
    const [told, adaptive] = [await secondsWith(10), await secondsWith(undefined)];
    rounds.push({
      "--concurrency 10": told.toFixed(2),
      adaptive: adaptive.toFixed(2),
      ratio: (adaptive / told).toFixed(2),
    });
  }
  console.table(rounds);
});
