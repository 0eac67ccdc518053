import type { BlockRef } from "../../shared/protocol/blocks.js";
import type { PlanNode, Split } from "../../shared/protocol/plan.js";
import type { TaskRequest } from "../../shared/protocol/task.js";
import type { Accepted } from "../scheduler/scheduling.js";
import type { Stage } from "../scheduler/stage.js";
import { endToEnd } from "./layouts.js";
import { describeSite, type Layout, lineage, type RddNode } from "./node.js";
import { fromCache, type ShuffleWork, type Source } from "./sources.js";

export interface StageNode {
  node: RddNode;
  layout: Layout;
  parents: number[];
  source: Source | undefined;
}

/** Block number `bucket` of an attempt's output, unless it is empty. */
export function blockOf({ output: { content, ends }, attempt }: Accepted, bucket: number): BlockRef[] {
  const [start, end] = [ends[bucket - 1] ?? 0, ends[bucket] as number];
  if (start === end) return [];
  if (typeof content !== "string") return [content.subarray(start, end)];
  return [{ location: content, start, end, source: { stage: attempt.stage, partition: attempt.partition } }];
}

/**
 * The RDDs that a chain of unions unites, in order. Passing each partition down the chain would take time and memory by
 * the square of its length. A link that comes again is not opened again, or `a = a.union(a)` would double the list.
 */
function membersOf(union: RddNode, isLink: (node: RddNode) => boolean): RddNode[] {
  const members: RddNode[] = [];
  const opened = new Set<RddNode>();
  const pending = union.parents.toReversed();
  for (let node = pending.pop(); node; node = pending.pop()) {
    if (isLink(node) && !opened.has(node)) {
      opened.add(node);
      for (const parent of node.parents.toReversed()) pending.push(parent);
    } else members.push(node);
  }
  return members;
}

/** The RDDs that one stage computes without going through the store, parents first. */
export class StageGraph {
  readonly nodes: StageNode[];

  /** With `fillsCache`, this is the stage that computes `root` for its cache. Given `read`, that is all it reads. */
  constructor(root: RddNode, layouts: Map<RddNode, Layout>, fillsCache: boolean, read?: Source) {
    const sourceOf = (node: RddNode): Source | undefined => {
      if (read) return read;
      if (node.cacheStage && !(fillsCache && node === root)) return fromCache(node.cacheStage);
      return node.shuffleStage && (node.shuffleStage.work as ShuffleWork).shuffled(node, node.shuffleStage);
    };
    const layoutOf = (node: RddNode): Layout => layouts.get(node) as Layout;
    const isUnion = (node: RddNode): boolean => layoutOf(node).isEndToEnd === true && !sourceOf(node);
    const members = new Map<RddNode, RddNode[]>();
    const parentsOf = (node: RddNode): RddNode[] => {
      if (!members.has(node) && isUnion(node)) members.set(node, membersOf(node, isUnion));
      return members.get(node) ?? node.parents;
    };
    const order = lineage(root, (node) => sourceOf(node) !== undefined, parentsOf);
    const positions = new Map(order.map((node, i) => [node, i]));
    this.nodes = order.map((node) => {
      const source = sourceOf(node);
      const parents = source ? [] : parentsOf(node);
      const layout = members.has(node) ? endToEnd(parents.map(layoutOf)) : layoutOf(node);
      return { node, layout, parents: parents.map((parent) => positions.get(parent) as number), source };
    });
  }

  get partitions(): number {
    return (this.nodes.at(-1) as StageNode).layout.count;
  }

  get sources(): Stage[] {
    return [...new Set(this.nodes.flatMap(({ source }) => source?.stage ?? []))];
  }

  /** The job's calls that it runs, for people to read. */
  get steps(): string[] {
    return [...new Set(this.nodes.map(({ node }) => describeSite(node.site)))];
  }

  /** The stages that encoded the rows which this one reads. */
  get encoders(): Stage[] {
    return [...new Set(this.nodes.flatMap(({ source }) => source?.encoder ?? []))];
  }

  plan(): PlanNode[] {
    return this.nodes.map(({ node, parents, source }) => ({
      rdd: node.id,
      operator: source ? "blocks" : node.operator,
      parents,
    }));
  }

  /** Every partition of every node that the task for `partition` computes or reads, once each. */
  *reached(partition: number): Generator<[position: number, partition: number, split: Split | undefined]> {
    const pending: [number, number][] = [[this.nodes.length - 1, partition]];
    const seen = new Set<number>();
    for (let next = pending.pop(); next; next = pending.pop()) {
      const [position, part] = next;
      const key = part * this.nodes.length + position;
      if (seen.has(key)) continue;
      seen.add(key);
      const { layout, parents, source } = this.nodes[position] as StageNode;
      const split = source ? undefined : layout.split?.(part);
      yield [position, part, split];
      for (const [parent, read] of split?.inputs ?? parents.map((_, i) => [i, part] as const)) {
        pending.push([parents[parent] as number, read]);
      }
    }
  }

  upstream(partitions: number[]): Map<Stage, Iterable<number>> {
    const read = new Map<Stage, Set<number>>();
    if (this.sources.length === 0) return read;
    for (const partition of partitions) {
      for (const [position, part] of this.reached(partition)) {
        const { source } = this.nodes[position] as StageNode;
        if (!source) continue;
        const tasks = read.get(source.stage) ?? new Set<number>();
        read.set(source.stage, tasks);
        const [first, end] = source.tasksOf(part);
        if (!tasks.has(first)) for (let task = first; task < end; task++) tasks.add(task);
      }
    }
    return read;
  }

  /** Made for each attempt, since a lost block is at a new location once it has been computed again. */
  splits(partition: number): TaskRequest["splits"] {
    const splits: TaskRequest["splits"] = [];
    for (const [position, part, split] of this.reached(partition)) {
      const { source } = this.nodes[position] as StageNode;
      if (source) splits.push([position, part, { data: blocksOf(source, part) }]);
      else if (split) splits.push([position, part, split]);
    }
    return splits;
  }
}

function blocksOf(source: Source, partition: number): BlockRef[] {
  const [first, end] = source.tasksOf(partition);
  const block = source.blockOf(partition);
  const blocks: BlockRef[] = [];
  for (let task = first; task < end; task++) blocks.push(...blockOf(source.stage.accepted(task) as Accepted, block));
  return blocks;
}
