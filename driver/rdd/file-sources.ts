import { listInputs, type Paths } from "../files/listing.js";
import { splitFiles } from "../files/splitting.js";
import type { RddNode } from "../planner/node.js";
import { optionalPartitionCount, wholeNumber } from "./arguments.js";
import type { GraphBuilder } from "./graph.js";

/** Options of the methods that read files. */
export interface ReadOptions {
  /** The least number of partitions, as far as the files can be split. */
  partitions?: number;
  /** Bytes of input for each partition. */
  splitBytes?: number;
}

export function textFileNode(graph: GraphBuilder, paths: Paths, options: ReadOptions): RddNode {
  const { run, site } = graph;
  const partitions = optionalPartitionCount(site, options.partitions);
  const splitBytes =
    options.splitBytes === undefined ? undefined : wholeNumber(site, options.splitBytes, "splitBytes", 1);
  return graph.node({
    operator: "readText",
    args: null,
    parents: [],
    async layout() {
      const pieces = splitFiles(
        await listInputs(paths, run),
        { partitions, splitBytes },
        run.backend.defaultParallelism,
      );
      return { count: pieces.length, split: (partition) => ({ data: pieces[partition] }) };
    },
  });
}
