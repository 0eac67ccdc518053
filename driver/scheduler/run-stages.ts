import { setMaxListeners } from "node:events";
import type { Stage } from "./stage.js";

/** One stage that an action depends on. It is skipped when nothing is missing. */
export interface StageStep {
  stage: Stage;
  missing: number[];
  upstream: Stage[];
}

/** What must be computed so that `last` has these partitions, upstream stages first. */
export function stepsFor(last: Stage, partitions: Iterable<number>): StageStep[] {
  const wanted = new Map([[last, new Set(partitions)]]);
  const steps: StageStep[] = [];
  while (wanted.size > 0) {
    // The highest id has no reader left among the wanted.
    const [stage, needed] = [...wanted].reduce((a, b) => (a[0].id > b[0].id ? a : b));
    wanted.delete(stage);
    const missing = [...needed].filter((partition) => !stage.accepted(partition)).sort((a, b) => a - b);
    const upstream = missing.length > 0 ? stage.work.upstream(missing) : new Map<Stage, number[]>();
    for (const [source, read] of upstream) {
      const all = wanted.get(source) ?? new Set();
      for (const partition of read) all.add(partition);
      wanted.set(source, all);
    }
    steps.push({ stage, missing, upstream: [...upstream.keys()] });
  }
  return steps.reverse();
}

/**
 * Runs each stage as soon as those it reads are done. Stages are counted in the order of their ids, so a stage that
 * finishes before an earlier one waits for that, and accumulators are the same in every run.
 */
export async function runStages(steps: StageStep[], stop: AbortSignal): Promise<void> {
  const controller = new AbortController();
  const { signal } = controller;
  setMaxListeners(0, signal);
  const fail = (error: unknown): void => controller.abort(error);
  const onStop = (): void => fail(stop.reason);
  stop.throwIfAborted();
  stop.addEventListener("abort", onStop);

  const computed = new Map<Stage, Promise<void>>();
  for (const { stage, missing, upstream } of steps) {
    stage.users++;
    const ready = Promise.all(upstream.map((source) => computed.get(source)));
    computed.set(
      stage,
      ready.then(() => (missing.length > 0 ? stage.compute(missing, signal) : undefined)).catch(fail),
    );
  }
  for (const { stage } of steps) {
    await computed.get(stage);
    // Also after another stage has failed: this one's output stays, and no later action will compute it.
    await stage.count().catch(fail);
    stage.users--;
  }
  stop.removeEventListener("abort", onStop);
  signal.throwIfAborted();
}
