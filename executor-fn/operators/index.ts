import type { ArgsOf, OperatorName } from "../../shared/protocol/operators.js";
import { cogroup, combine } from "./combine.js";
import { fileOperators } from "./files.js";
import type { Batches, InputOf } from "./operator.js";
import type { RowStep } from "./rows.js";
import { sort } from "./sort.js";
import { blocks, concat, range } from "./sources.js";
import { best, count, fold, foreach } from "./summaries.js";

/** The operators that are a {@link RowStep}. */
export const rowOperators = {
  map: ({ f }, rdd) => ({ kind: "map", f, rdd }),
  filter: ({ f }, rdd) => ({ kind: "filter", f, rdd }),
  flatMap: ({ f }, rdd) => ({ kind: "flatMap", f, rdd }),
} satisfies { [Name in OperatorName]?: (args: ArgsOf<Name>, rdd: number) => RowStep };

/** All other operators. */
export const operators: {
  [Name in Exclude<OperatorName, keyof typeof rowOperators>]: (input: InputOf<Name>) => Batches;
} = {
  blocks,
  range,
  combine,
  cogroup,
  sort,
  concat,
  count,
  fold,
  best,
  foreach,
  ...fileOperators,
};
