import { FanfoldError } from "../../shared/errors.js";
import { compareKeys } from "../../shared/keys/compare.js";
import type { Action } from "../planner/action.js";
import type { RddNode } from "../planner/node.js";
import { indices } from "../planner/stage-graph.js";
import { callback, wholeNumber } from "./arguments.js";
import { ByKey } from "./by-key.js";

export const emptyError = (method: string): FanfoldError =>
  new FanfoldError(`${method}() needs at least one row, but the RDD is empty.`);

/** The first `n` rows. It scans one partition, then as many more as Spark would. */
export async function takeRows(action: Action, node: RddNode, n: number): Promise<unknown[]> {
  const { count } = await action.layoutOf(node);
  let rows: unknown[] = [];
  for (let scanned = 0; scanned < count && rows.length < n; ) {
    const left = n - rows.length;
    const wanted = Math.max(1, Math.min(4 * scanned, Math.ceil((1.5 * left * scanned) / rows.length) || 0));
    const partitions = indices(Math.min(wanted, count - scanned)).map((i) => scanned + i);
    rows = rows.concat((await action.compute(node, { partitions, limit: left })).flat());
    scanned += partitions.length;
  }
  return rows.slice(0, n);
}

/** Actions that bring rows, or a summary of them, to the driver. */
export abstract class Actions<T> extends ByKey<T> {
  /** All rows, in order. It fails early when they pass `--max-result-size`. */
  collect(): Promise<T[]> {
    return this.act("collect", async (action) => (await action.compute(this.node)).flat() as T[]);
  }

  /** How many rows there are. */
  count(): Promise<number> {
    return this.act("count", async (action, graph) => {
      const counts = await action.compute(graph.step(this.node, "count", null));
      return (counts.flat() as number[]).reduce((a, b) => a + b, 0);
    });
  }

  /** The first row. Rejects when there is none. */
  first(): Promise<T> {
    return this.act("first", async (action) => {
      const rows = await takeRows(action, this.node, 1);
      if (rows.length === 0) throw emptyError("first");
      return rows[0] as T;
    });
  }

  /** The first `n` rows. It computes only as many partitions as it needs. */
  take(n: number): Promise<T[]> {
    return this.act(
      "take",
      async (action, { site }) => (await takeRows(action, this.node, wholeNumber(site, n, "n", 0))) as T[],
    );
  }

  /** The `n` largest rows, by `key` if given, largest first. */
  top(n: number, key?: (row: T) => unknown): Promise<T[]> {
    return this.best("top", n, key, true);
  }

  /** @internal */
  protected best(method: string, n: number, key: ((row: T) => unknown) | undefined, largest: boolean): Promise<T[]> {
    return this.act(method, async (action, graph) => {
      const args = {
        n: wholeNumber(graph.site, n, "n", 0),
        key: key === undefined ? key : callback(graph.site, key, "the key"),
        largest,
      };
      if (n === 0) return [];
      const ranked = (await action.compute(graph.step(this.node, "best", args))).flat(2) as [unknown, T][];
      ranked.sort(([a], [b]) => (largest ? compareKeys(b, a) : compareKeys(a, b)));
      return ranked.slice(0, n).map(([, row]) => row);
    });
  }

  /** Merges all rows with `f`, which must be associative. Rejects when there are none. */
  reduce(f: (a: T, b: T) => T): Promise<T> {
    return this.act("reduce", async (action, graph) => {
      const add = callback(graph.site, f);
      const totals = (await action.compute(graph.step(this.node, "fold", { add }))).flat();
      if (totals.length === 0) throw emptyError("reduce");
      let total = totals[0];
      for (const next of totals.slice(1)) total = await add(total, next);
      return total as T;
    });
  }

  /** Calls `f` for each row, in a task. What it does outside Fanfold happens at least once. */
  foreach(f: (row: T) => unknown): Promise<void> {
    return this.act("foreach", async (action, graph) => {
      await action.compute(graph.step(this.node, "foreach", { f: callback(graph.site, f) }));
    });
  }
}
