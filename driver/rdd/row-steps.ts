import { keepingKeys } from "../planner/layouts.js";
import { callback } from "./arguments.js";
import { Lineage } from "./lineage.js";
import type { RDD } from "./rdd.js";
import type { Awaitable, Rows, Value } from "./rows.js";

/** Transformations that look at one row at a time. A callback gets the row alone, and may be async. */
export abstract class RowSteps<T> extends Lineage<T> {
  /** Replaces each row with what `f` returns. */
  map<U extends Value>(f: (row: T) => Awaitable<U>): RDD<U> {
    return this.transform("map", (graph) => graph.step(this.node, "map", { f: callback(graph.site, f) }));
  }

  /** Replaces each row with the rows that `f` returns. */
  flatMap<U extends Value>(f: (row: T) => Rows<U>): RDD<U> {
    return this.transform("flatMap", (graph) => graph.step(this.node, "flatMap", { f: callback(graph.site, f) }));
  }

  /** Keeps the rows for which `f` is truthy. */
  filter<U extends T>(f: (row: T) => row is U): RDD<U>;
  filter(f: (row: T) => unknown): RDD<T>;
  filter(f: (row: T) => unknown): RDD<T> {
    return this.transform("filter", (graph) =>
      graph.step(this.node, "filter", { f: callback(graph.site, f) }, keepingKeys),
    );
  }
}
