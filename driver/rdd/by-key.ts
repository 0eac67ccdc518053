import { keepingKeys, meetingPlace } from "../planner/layouts.js";
import { callback, optionalPartitionCount } from "./arguments.js";
import type { Pairs, RDD } from "./rdd.js";
import { RowSteps } from "./row-steps.js";

/** Transformations that bring the values of each key together. Keys compare by value. */
export abstract class ByKey<T> extends RowSteps<T> {
  /** Merges each key's values with `f`, which must be associative. Each task merges its own before the shuffle. */
  reduceByKey<K, V>(this: Pairs<K, V>, f: (a: V, b: V) => V, partitions?: number): RDD<[K, V]> {
    return this.transform("reduceByKey", (graph) => {
      const add = callback(graph.site, f);
      const count = optionalPartitionCount(graph.site, partitions);
      const combined = graph.step(this.node, "combine", { add, partial: true }, keepingKeys);
      const shuffled = graph.shuffle(combined, (planning) => meetingPlace([combined], count, planning));
      return graph.step(shuffled, "combine", { add }, keepingKeys);
    });
  }
}
