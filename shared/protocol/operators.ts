import type { FileOperators } from "./files.js";
import type { BlockRef } from "./plan.js";

/** A job's callback. Rows have no types once they are in a plan. */
export type Callback = (...args: unknown[]) => unknown;

/** How to fold values. Without `zero` and `create`, the first value starts the fold. */
export interface Aggregation {
  /** Wrapped, so that undefined can be a zero. */
  zero?: [unknown];
  create?: Callback;
  add: Callback;
}

/**
 * Every operator that an executor has. `args` travel with the stage's closures, and are the same for all partitions.
 * `data` is the partition's own, from its `Split`.
 */
export interface Operators extends FileOperators {
  // Sources
  blocks: { data: BlockRef[] };
  range: { data: [first: number, last: number]; args: { start: number; step: number } };

  // One row at a time
  map: { args: { f: Callback } };
  filter: { args: { f: Callback } };
  flatMap: { args: { f: Callback } };

  // By key
  /** Pairs to `[key, total]`. With `partial`, a key may come out more than once: that is for the map side. */
  combine: { args: Aggregation & { partial?: boolean } };
  /** The pairs of each input to `[key, [values of input 0, values of input 1, ...]]`. */
  cogroup: object;
  /** Pairs in the order of their keys. Pairs with equal keys keep their order. */
  sort: { args: { ascending: boolean } };

  /** The rows of each input in turn. */
  concat: object;

  // The first half of an action: each gives at most one row for its partition
  count: object;
  fold: { args: Aggregation };
  best: { args: { n: number; key: Callback | undefined; largest: boolean } };
  foreach: { args: { f: Callback } };
}

export type OperatorName = keyof Operators;
export type ArgsOf<Name extends OperatorName> = Operators[Name] extends { args: infer Args } ? Args : null;
export type DataOf<Name extends OperatorName> = Operators[Name] extends { data: infer Data } ? Data : undefined;
