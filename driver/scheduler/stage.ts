import type { Attempt, Failure } from "../../shared/protocol/task.js";
import type { Accepted, Launch, Scheduling } from "./scheduling.js";
import { TaskSet } from "./task-set.js";

/** What a stage computes. The scheduler knows it only through this. */
export interface StageWork {
  readonly partitions: number;
  /** The partitions of other stages that these partitions read. */
  upstream(partitions: number[]): Map<Stage, Iterable<number>>;
  /** Called once the upstream partitions exist. */
  prepare(): Promise<Launch>;
  /** Adds the deltas of these attempts to the accumulators: all of them, or, if it throws, none. */
  count(accepted: Accepted[]): Promise<void>;
  /** May throw, to fail the stage early. */
  onAccepted?(accepted: Accepted): void;
  explain(partition: number, failures: Failure[]): Error;
  /** The error for a lost output that came out differently when it was computed again. */
  notRepeatable(partition: number): Error;
}

/** A stage, and the accepted attempt of each partition that it has computed. It may serve many actions. */
export class Stage {
  /** How many running actions depend on it. */
  users = 0;
  readonly #scheduling: Scheduling;
  readonly #accepted = new Map<number, Accepted>();
  readonly #attempts = new Map<number, number>();
  #uncounted: Accepted[] = [];
  /** One set of tasks runs at a time, so that two actions never compute, or count, one partition twice. */
  #computing: Promise<unknown> = Promise.resolve();
  #counting: Promise<unknown> = Promise.resolve();

  /** A stage's `id` is higher than those of the stages it reads. */
  constructor(
    readonly id: number,
    readonly work: StageWork,
    scheduling: Scheduling,
  ) {
    this.#scheduling = scheduling;
  }

  accepted(partition: number): Accepted | undefined {
    return this.#accepted.get(partition);
  }

  allAccepted(): Iterable<Accepted> {
    return this.#accepted.values();
  }

  get isEmpty(): boolean {
    return this.#accepted.size === 0;
  }

  get isComplete(): boolean {
    return this.#accepted.size === this.work.partitions;
  }

  /** Computes those of the partitions that have no output. If any of them fails, none is kept. */
  compute(partitions: number[], signal: AbortSignal): Promise<void> {
    return this.#inTurn(signal, async () => {
      const missing = partitions.filter((partition) => !this.#accepted.has(partition));
      if (missing.length === 0) return;
      for (const accepted of await this.#run(missing, false, signal)) {
        this.#accepted.set(accepted.attempt.partition, accepted);
        this.#uncounted.push(accepted);
      }
    });
  }

  /** Adds to the accumulators what was computed and not yet counted. */
  count(): Promise<void> {
    const counting = this.#counting.then(async () => {
      const accepted = this.#uncounted.splice(0);
      try {
        if (accepted.length > 0) await this.work.count(accepted);
      } catch (error) {
        for (const { attempt } of accepted) this.#accepted.delete(attempt.partition);
        throw error;
      }
    });
    this.#counting = counting.catch(() => {});
    return counting;
  }

  /** Computes again the output that was at `location`, unless that has been done. It was counted the first time. */
  recover(partition: number, location: string, signal: AbortSignal): Promise<void> {
    return this.#inTurn(signal, async () => {
      const lost = this.#accepted.get(partition);
      if (lost?.output.content !== location) return;
      const [again] = (await this.#run([partition], true, signal)) as [Accepted];
      // Some readers have had the first version. Mixing in another could lose or double rows.
      const [before, after] = [lost.output, again.output];
      if (after.digest !== before.digest || after.ends.some((end, i) => end !== before.ends[i])) {
        throw this.work.notRepeatable(partition);
      }
      this.#accepted.set(partition, again);
    });
  }

  #inTurn(signal: AbortSignal, work: () => Promise<void>): Promise<void> {
    const turn = this.#computing.then(() => (signal.aborted ? Promise.reject(signal.reason) : work()));
    this.#computing = turn.catch(() => {});
    return turn;
  }

  async #run(partitions: number[], recovering: boolean, signal: AbortSignal): Promise<Accepted[]> {
    const { work } = this;
    const { observer } = this.#scheduling;
    const launch = await work.prepare();
    const tasks = new TaskSet(
      {
        partitions,
        launch,
        nextAttempt: (partition) => this.#nextAttempt(partition),
        unused: ({ partition, number }) => {
          if (this.#attempts.get(partition) === number + 1) this.#attempts.set(partition, number);
        },
        recover: async (lost, until) => {
          const source = [...work.upstream(partitions).keys()].find((stage) => stage.id === lost.stage);
          await source?.recover(lost.partition, lost.location, until);
        },
        onAccepted: (accepted) => recovering || work.onAccepted?.(accepted),
        explain: (partition, failures) => work.explain(partition, failures),
      },
      this.#scheduling,
    );
    observer.stageStarted(this.id, partitions.length, recovering);
    let succeeded = false;
    try {
      const accepted = await tasks.run(signal);
      succeeded = true;
      return accepted;
    } finally {
      observer.stageEnded(this.id, succeeded);
    }
  }

  #nextAttempt(partition: number): Attempt {
    const number = this.#attempts.get(partition) ?? 0;
    this.#attempts.set(partition, number + 1);
    return { stage: this.id, partition, number };
  }
}
