import { once } from "node:events";
import { type MessagePort, Worker } from "node:worker_threads";
import { Container } from "../../executor-fn/task/container.js";
import { runTask } from "../../executor-fn/task/run-task.js";
import { pack, unpack } from "../../shared/codec/table.js";
import type { TaskRequest, TaskResponse } from "../../shared/protocol/task.js";

/**
 * The real task runtime, in a thread of its own, where its async hooks don't slow the driver. Each distinct task is run
 * once for all schedules. Its inputs are in its request, so other inputs make it another task.
 */
export class Executor {
  readonly #worker: Worker;
  readonly #responses = new Map<string, TaskResponse>();

  /** `program` calls {@link serveTasks} when it is a worker. */
  constructor(program: string, jobFolder: string) {
    this.#worker = new Worker(program, { workerData: jobFolder });
  }

  /** One call at a time. */
  async run(request: TaskRequest): Promise<TaskResponse> {
    const key = Buffer.from(pack([request.program, request.attempt.partition, request.splits])).toString("latin1");
    if (!this.#responses.has(key)) {
      this.#worker.postMessage(pack({ ...request, timeoutMs: undefined }));
      const [response] = await once(this.#worker, "message");
      this.#responses.set(key, unpack(response));
    }
    return this.#responses.get(key);
  }

  close() {
    return this.#worker.terminate();
  }
}

export function serveTasks(port: MessagePort, jobFolder: string) {
  const container = new Container();
  const host = { jobFolder, tempFolder: jobFolder, memoryMb: 1769 };
  port.on("message", async (request) => port.postMessage(pack(await runTask(unpack(request), container, host))));
}
