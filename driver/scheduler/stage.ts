import type { Attempt, Failure, LostOutput, TaskReport } from "../../shared/protocol/task.js";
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

/** What the job would notice of a partition that is computed again. It was given the first time. */
const UNREPEATED = { printed: [], warnings: [] } satisfies Partial<TaskReport>;

function isSameOutput({ output: a }: Accepted, { output: b }: Accepted): boolean {
  return a.digest === b.digest && a.ends.every((end, i) => end === b.ends[i]);
}

/** A stage, and the accepted attempt of each partition that it has computed. It may serve many actions. */
export class Stage {
  /** How many running actions depend on it. */
  users = 0;
  readonly #scheduling: Scheduling;
  readonly #accepted = new Map<number, Accepted>();
  readonly #attempts = new Map<number, number>();
  readonly #uncounted: Accepted[] = [];
  /** By partition, the locations that have been reported lost and wait for their turn. */
  readonly #lost = new Map<number, string>();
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

  /**
   * Adds to the accumulators what was computed and not yet counted, after the stages that it read, which another action
   * may have computed. What can't be merged stays uncounted, and fails each action that depends on it.
   */
  count(): Promise<void> {
    const counting = this.#counting.then(async () => {
      const accepted = this.#uncounted.slice();
      if (accepted.length === 0) return;
      const sources = [...this.work.upstream(accepted.map(({ attempt }) => attempt.partition)).keys()];
      for (const source of sources.sort((a, b) => a.id - b.id)) await source.count();
      await this.work.count(accepted);
      this.#uncounted.splice(0, accepted.length);
    });
    this.#counting = counting.catch(() => {});
    return counting;
  }

  /**
   * Computes these outputs again, unless that has been done, and with them those that other readers are waiting for.
   * They were counted the first time.
   */
  recover(lost: LostOutput[], signal: AbortSignal): Promise<void> {
    const stillLost = (): LostOutput[] =>
      lost.filter(({ partition, location }) => this.#accepted.get(partition)?.output.content === location);
    const report = (): void => {
      for (const { partition, location } of stillLost()) this.#lost.set(partition, location);
    };
    report();
    return this.#inTurn(signal, async () => {
      if (stillLost().length === 0) return;
      report();
      const partitions = [...this.#lost]
        .filter(([partition, location]) => this.#accepted.get(partition)?.output.content === location)
        .map(([partition]) => partition);
      this.#lost.clear();
      for (const again of await this.#run(partitions, true, signal)) {
        const { partition } = again.attempt;
        // Some readers have had the first version. Mixing in another could lose or double rows.
        if (isSameOutput(again, this.#accepted.get(partition) as Accepted)) this.#accepted.set(partition, again);
      }
      const [changed] = stillLost();
      if (changed) throw this.work.notRepeatable(changed.partition);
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
    const start = await work.prepare();
    const launch: Launch = recovering ? async (...args) => ({ ...(await start(...args)), ...UNREPEATED }) : start;
    let sources: Stage[] | undefined;
    const tasks = new TaskSet(
      {
        partitions,
        launch,
        nextAttempt: (partition) => this.#nextAttempt(partition),
        unused: ({ partition, number }) => {
          if (this.#attempts.get(partition) === number + 1) this.#attempts.set(partition, number);
        },
        recover: async (lost, until) => {
          sources ??= [...work.upstream(partitions).keys()];
          for (const source of sources) {
            const own = lost.filter(({ stage }) => stage === source.id);
            if (own.length > 0) await source.recover(own, until);
          }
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
