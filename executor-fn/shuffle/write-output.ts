import type { Needs, Realm } from "../../shared/codec/realm.js";
import { type Output, type Partitioning, resultTooLarge, type Sink } from "../../shared/protocol/plan.js";
import { Buckets } from "../memory/buckets.js";
import type { Batches } from "../operators/operator.js";
import type { Task } from "../task/task.js";
import { partitioner } from "./partitioner.js";

/** Output up to this size rides in the response. The driver keeps a shuffle's and a cache's for the whole run. */
const MOST_INLINE = { result: 3 * 1024 * 1024, cache: 16 * 1024, shuffle: 16 * 1024 };
/** Output up to this size is stored in one call, without a stream. */
const MOST_IN_ONE_PIECE = 4 * 1024 * 1024;

/** Writes a task's rows as one object, with a block for each partition of the stage that reads it. */
export async function writeOutput(
  batches: Batches,
  sink: Sink,
  partitioning: Partitioning | null,
  task: Task,
  realm: Realm,
): Promise<{ output: Output; needs: Needs }> {
  const { limit = Number.POSITIVE_INFINITY, mostBytes = Number.POSITIVE_INFINITY } = sink;
  const bucketOf = partitioning ? partitioner(partitioning, task.request.attempt.partition, sink.rdd) : () => 0;
  const pairs = partitioning !== null && partitioning.kind !== "even";
  const buckets = new Buckets(partitioning?.count ?? 1, task, realm, { pairs });
  try {
    let rows = 0;
    for await (const batch of batches) {
      buckets.add(batch, bucketOf);
      rows += batch.length;
      if (buckets.weight > mostBytes) throw resultTooLarge(mostBytes);
      if (rows >= limit) break;
    }
    buckets.flush();

    let end = 0;
    const ends = buckets.sizes().map((size) => {
      end += size;
      return end;
    });
    function* chunks(): Generator<Uint8Array> {
      for (let bucket = 0; bucket < ends.length; bucket++) yield* buckets.chunks(bucket);
    }
    async function* streamed(): AsyncGenerator<Uint8Array> {
      yield* chunks();
    }
    const whole = end <= MOST_IN_ONE_PIECE ? Buffer.concat([...chunks()]) : undefined;
    const content = whole && end <= MOST_INLINE[sink.kind] ? whole : task.scratchLocation("blocks");
    if (typeof content === "string") await task.storage.write(content, whole ?? streamed());
    return { output: { content, ends, rows, weight: buckets.weight, digest: buckets.digest }, needs: buckets.needs };
  } finally {
    buckets.close();
  }
}
