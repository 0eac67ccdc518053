// Operators that sum a partition up, for an action to finish on the driver.
import { compareKeys } from "../../shared/keys/compare.js";
import { startOf } from "./aggregation.js";
import { type Batches, type InputOf, isThenable } from "./operator.js";
import { runSteps } from "./rows.js";

export async function* count({ rows }: InputOf<"count">): Batches {
  let total = 0;
  for await (const batch of rows()) total += batch.length;
  yield [total];
}

/** Gives no row for an empty partition, unless there is a zero. */
export async function* fold({ rows, args, realm }: InputOf<"fold">): Batches {
  const { add } = args;
  const start = startOf(args, realm);
  let started = false;
  let total: unknown;
  for await (const batch of rows()) {
    for (const row of batch) {
      total = started ? add(total, row) : start(row);
      started = true;
      if (isThenable(total)) total = await total;
    }
  }
  if (started) yield [total];
  else if (args.zero) yield args.zero;
}

/** One row: the partition's `n` best as `[key, row]`, best first. Of equal keys the earlier row wins. */
export async function* best({ rows, args: { n, key, largest } }: InputOf<"best">): Batches {
  const sign = largest ? -1 : 1;
  const kept: [key: unknown, row: unknown][] = [];
  let worst: [unknown, unknown] | undefined;
  const trim = (): void => {
    kept.sort(([a], [b]) => sign * compareKeys(a, b)).splice(n);
    worst = kept[n - 1];
  };
  for await (const batch of rows()) {
    for (const row of batch) {
      let rank = key ? key(row) : row;
      if (key && isThenable(rank)) rank = await rank;
      if (worst && sign * compareKeys(rank, worst[0]) >= 0) continue;
      if (kept.push([rank, row]) >= 2 * n + 64) trim();
    }
  }
  trim();
  yield [kept];
}

export async function* foreach({ rows, args: { f }, rdd }: InputOf<"foreach">): Batches {
  for await (const _ of runSteps(rows, [{ kind: "filter", f, rdd }]));
  yield [];
}
