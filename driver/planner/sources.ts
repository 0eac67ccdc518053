// The ways in which a stage reads what another one wrote.
import type { Stage, StageWork } from "../scheduler/stage.js";
import type { MergeShape } from "./merge-level.js";
import type { RddNode } from "./node.js";

/** A partition is one block from each of a run of consecutive tasks of `stage`. */
export interface Source {
  stage: Stage;
  /** The stage that encoded the rows, and knows what their reader needs. */
  encoder: Stage;
  /** Runs that start at the same task are the same run. */
  tasksOf(partition: number): [first: number, end: number];
  blockOf(partition: number): number;
}

/** The work of a stage that writes a shuffle, which may be read through a merge level. */
export interface ShuffleWork extends StageWork {
  shuffled(node: RddNode, maps: Stage): Source;
}

export const fromCache = (stage: Stage): Source => ({
  stage,
  encoder: stage,
  tasksOf: (partition) => [partition, partition + 1],
  blockOf: () => 0,
});

export const fromMaps = (maps: Stage): Source => ({
  stage: maps,
  encoder: maps,
  tasksOf: () => [0, maps.work.partitions],
  blockOf: (reducer) => reducer,
});

/** What a merge level reads. Its tasks are numbered band by band, and within a band by group. */
export const fromBands = (maps: Stage, { groups, groupSize }: MergeShape): Source => ({
  stage: maps,
  encoder: maps,
  tasksOf(task) {
    const first = (task % groups) * groupSize;
    return [first, Math.min(first + groupSize, maps.work.partitions)];
  },
  blockOf: (task) => Math.floor(task / groups),
});

export const fromMerges = (merges: Stage, maps: Stage, { groups, bandWidth }: MergeShape): Source => ({
  stage: merges,
  encoder: maps,
  tasksOf(reducer) {
    const first = Math.floor(reducer / bandWidth) * groups;
    return [first, first + groups];
  },
  blockOf: (reducer) => reducer % bandWidth,
});
