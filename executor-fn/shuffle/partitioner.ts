import { compareKeys } from "../../shared/keys/compare.js";
import { hashKey } from "../../shared/keys/hash.js";
import { preview } from "../../shared/preview.js";
import type { Partitioning } from "../../shared/protocol/plan.js";
import { asPair, RowError } from "../operators/operator.js";

/** Returns the function that gives each row of map task `partition` its place in the next stage. */
export function partitioner(partitioning: Partitioning, partition: number, rdd: number): (row: unknown) => number {
  const { count } = partitioning;
  switch (partitioning.kind) {
    case "hash":
      return (row) => hashKey(asPair(row, rdd)[0]) % count;
    case "even": {
      let turn = partition;
      return () => turn++ % count;
    }
    case "range": {
      const { bounds } = partitioning;
      const sign = partitioning.ascending ? 1 : -1;
      return (row) => {
        const key = asPair(row, rdd)[0];
        let low = 0;
        for (let high = bounds.length; low < high; ) {
          const middle = (low + high) >> 1;
          if (sign * compareKeys(key, bounds[middle]) > 0) low = middle + 1;
          else high = middle;
        }
        return low;
      };
    }
    case "custom": {
      const { partitionOf } = partitioning;
      return (row) => {
        const key = asPair(row, rdd)[0];
        const index = partitionOf(key);
        if (Number.isInteger(index) && index >= 0 && index < count) return index;
        throw new RowError(
          `The partition function must return an integer from 0 to ${count - 1}, but gave ${preview(index)} for the key ${preview(key)}.`,
          rdd,
        );
      };
    }
  }
}
