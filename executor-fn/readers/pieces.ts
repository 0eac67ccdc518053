import type { FilePiece, TextSettings } from "../../shared/protocol/files.js";
import type { Batches } from "../operators/operator.js";
import type { Task } from "../task/task.js";
import { RecordError, TextFile } from "./text/text-file.js";

/** Many small files would otherwise cost a round trip each. */
const OPEN_AHEAD = 8;

/** Opens the pieces a few at a time, and gives them in order. */
export async function* opened<T>(pieces: FilePiece[], open: (piece: FilePiece) => Promise<T>): AsyncGenerator<T> {
  const opening: Promise<T>[] = [];
  try {
    for (const piece of pieces) {
      const file = open(piece);
      file.catch(() => {});
      if (opening.push(file) === OPEN_AHEAD) yield await (opening.shift() as Promise<T>);
    }
    while (opening.length > 0) yield await (opening.shift() as Promise<T>);
  } finally {
    // A request that outlived the task would wake up in the next one.
    await Promise.allSettled(opening);
  }
}

/** The rows that `read` finds in each piece of a partition. */
export async function* readTextFiles(
  { data, args, task }: { data: FilePiece[]; args: TextSettings; task: Task },
  read: (file: TextFile) => Batches,
): Batches {
  for await (const file of opened(data, (piece) => TextFile.open(piece, args, task))) {
    try {
      yield* read(file);
    } catch (error) {
      throw error instanceof RecordError ? await file.withLine(error) : error;
    }
  }
}
