// Prints the modelled time and cost of large jobs on 1,000 containers.
import type { Work } from "./modelled-aws.js";
import { NO_WORK, simulate } from "./simulate.js";

const SPLIT = 64 * 2 ** 20;
const terabyte = { ...NO_WORK, maps: Math.ceil(1e12 / SPLIT), splitBytes: SPLIT };
const square = { ...NO_WORK, maps: 1000, reducers: 1000, splitBytes: SPLIT, shuffleBytes: SPLIT };

const JOBS: [title: string, shape: "reduce" | "sort", work: Work][] = [
  ["1,000 × 1,000 shuffle of 67 GB", "reduce", { ...square, rates: { scan: 100, map: 30, reduce: 30 } }],
  [
    "Word count, 1 TB",
    "reduce",
    { ...terabyte, reducers: 1000, shuffleBytes: SPLIT / 4, rates: { scan: 100, map: 15, reduce: 15 } },
  ],
  [
    "Sort, 1 TB",
    "sort",
    { ...terabyte, reducers: 4000, shuffleBytes: SPLIT, savedShare: 1, rates: { scan: 100, map: 30, reduce: 15 } },
  ],
];

const whole = (n: number): string => Math.round(n).toLocaleString("en");
const usd = (n: number): string => `$${n.toFixed(2)}`;

console.log("| Job | Merge level | Tasks by stage | S3 requests | Modelled time | Lambda | S3 | Modelled cost |");
console.log("| --- | --- | --- | --- | --- | --- | --- | --- |");
for (const [title, shape, work] of JOBS) {
  for (const isPlanned of [true, false]) {
    process.env.FANFOLD_MERGE_LEVEL = isPlanned ? "" : "never";
    // The driver of a direct shuffle of a terabyte would handle tens of millions of blocks.
    if (!isPlanned && work.maps * work.reducers > 1e6) continue;
    const { stages, s3Requests, modelledSeconds, cost } = await simulate(shape, work);
    const s3 = cost.lines.reduce((sum, line) => sum + (line.item.startsWith("S3") ? line.usd : 0), 0);
    const cells = [
      isPlanned ? title : "",
      isPlanned ? "as planned" : "turned off",
      stages.map(({ tasks }) => whole(tasks)).join(" + "),
      whole(s3Requests),
      `${whole(modelledSeconds)} s`,
      ...[cost.usd - s3, s3, cost.usd].map(usd),
    ];
    console.log(`| ${cells.join(" | ")} |`);
  }
}
