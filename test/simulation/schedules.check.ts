import { availableParallelism } from "node:os";
import { expect, test } from "vitest";
import { type Mutation, simulate } from "./simulate.js";

const FIRST = Number(process.env.FIRST_SEED ?? 0);
const SCHEDULES = Number(process.env.SCHEDULES ?? 100_000);

test(`${SCHEDULES} schedules of faults give the results and totals of a run without faults`, async () => {
  const share = Math.ceil(SCHEDULES / availableParallelism());
  const starts = Array.from({ length: Math.ceil(SCHEDULES / share) }, (_, i) => i * share);
  const reports = await Promise.all(
    starts.map((start) => simulate(["compare", FIRST + start, Math.min(share, SCHEDULES - start)])),
  );
  expect(reports.flatMap(({ mismatch }) => mismatch ?? [])).toEqual([]);
  expect(reports.reduce((sum, { schedules }) => sum + schedules, 0)).toBe(SCHEDULES);
  console.table(reports.map(({ seen }) => seen));
});

const mutations: Record<string, Mutation> = {
  "the ledger accepts duplicates": {
    file: "driver/scheduler/ledger.ts",
    from: "if (this.#settled.has(partition)) return false;",
    to: "",
  },
  "deltas are merged in the order they came": {
    file: "driver/scheduler/ledger.ts",
    from: ".toSorted(([a], [b]) => a - b)",
    to: "",
  },
  "a recomputed output is counted again": {
    file: "driver/scheduler/stage.ts",
    from: "const { partition } = again.attempt;",
    to: "const { partition } = again.attempt; this.#uncounted.push(again);",
  },
  "a shared stage is counted before those it read": {
    file: "driver/scheduler/stage.ts",
    from: "await source.count();",
    to: ";",
  },
  "two actions compute one stage at once": {
    file: "driver/scheduler/stage.ts",
    from: "this.#computing = turn.catch(() => {});",
    to: "",
  },
  "a throttle costs an attempt": {
    file: "driver/scheduler/task-set.ts",
    from: 'if (reply.failure.kind === "throttle") return "throttled";',
    to: "",
  },
  "`once` forgets what it has counted": {
    file: "driver/variables/accumulators.ts",
    from: "this.#countedScopes.add(key);",
    to: ";",
  },
};

test.each(Object.keys(mutations))("the simulation finds a mismatch when %s", async (name) => {
  const { mismatch, schedules } = await simulate(["compare", 0, 2000], mutations[name]);
  expect(mismatch).toBeDefined();
  console.log(`${name}: found in schedule ${schedules}`);
});
