import type { FilePiece } from "../../shared/protocol/files.js";
import type { Batches, InputOf } from "../operators/operator.js";
import type { Task } from "../task/task.js";

const LF = 10;
const CR = 13;

export async function* readText({ data, task }: InputOf<"readText">): Batches {
  for (const piece of data) {
    let atFileStart = piece.start === 0;
    for await (const bytes of wholeLines(piece, task)) {
      task.metrics.bytesRead += bytes.length;
      let text = bytes.toString();
      if (atFileStart && text.startsWith("\ufeff")) text = text.slice(1);
      atFileStart = false;
      const lines = text.split(text.includes("\r") ? /\r\n?|\n/ : "\n");
      if (lines.at(-1) === "") lines.pop();
      yield lines;
    }
  }
}

/** Just past the first line end at or after `from`. -1 when there is none, or when only the next byte can tell. */
function afterLineEnd(bytes: Buffer, from: number): number {
  for (let i = from; i < bytes.length; i++) {
    if (bytes[i] === LF) return i + 1;
    if (bytes[i] === CR) return i + 1 === bytes.length ? -1 : i + (bytes[i + 1] === LF ? 2 : 1);
  }
  return -1;
}

/** The bytes of the lines that start inside the piece, cut only between lines. */
async function* wholeLines({ location, version, start, end }: FilePiece, task: Task): AsyncGenerator<Buffer> {
  // The byte before the piece tells whether a line starts at its first byte.
  let offset = Math.max(0, start - 1);
  let skipping = start > 0;
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of task.storage.stream(location, { start: offset, version })) {
    held = Buffer.concat([held, chunk]);
    if (skipping) {
      const first = afterLineEnd(held, 0);
      const dropped = first < 0 ? held.length - 1 : first;
      held = held.subarray(dropped);
      offset += dropped;
      if (offset >= end) return;
      skipping = first < 0;
      if (skipping) continue;
    }
    const last = afterLineEnd(held, Math.max(0, end - 1 - offset));
    if (last >= 0) return yield held.subarray(0, last);
    const cut = Math.max(held.lastIndexOf(LF), held.subarray(0, -1).lastIndexOf(CR)) + 1;
    if (cut > 0) yield held.subarray(0, cut);
    held = held.subarray(cut);
    offset += cut;
  }
  if (!skipping && held.length > 0) yield held;
}
