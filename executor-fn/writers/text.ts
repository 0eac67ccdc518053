import { toJson } from "../../shared/json.js";
import type { Batches, InputOf } from "../operators/operator.js";
import { stagePart } from "./part.js";

/** Fewer and larger writes are faster. */
const CHUNK_LENGTH = 256 * 1024;

/** The bytes of a line for each row. */
export async function* linesOf(
  rows: Batches,
  lineOf: (row: unknown) => string,
  header = "",
): AsyncGenerator<Uint8Array> {
  let text = header;
  for await (const batch of rows) {
    for (const row of batch) {
      text += `${lineOf(row)}\n`;
      if (text.length < CHUNK_LENGTH) continue;
      yield Buffer.from(text);
      text = "";
    }
  }
  if (text) yield Buffer.from(text);
}

export async function* writeText({ rows, args, task }: InputOf<"writeText">): Batches {
  const lines = linesOf(rows(), (row) => (typeof row === "string" ? row : toJson(row)));
  yield [await stagePart(task, lines, "", args.compression)];
}

export async function* writeJson({ rows, args, task }: InputOf<"writeJson">): Batches {
  yield [await stagePart(task, linesOf(rows(), toJson), ".jsonl", args.compression)];
}
