import { type AsyncBuffer, type FileMetaData, parquetMetadataAsync } from "hyparquet";
import { FanfoldError, messageOf } from "../../../shared/errors.js";
import type { FilePiece } from "../../../shared/protocol/files.js";
import type { Task } from "../../task/task.js";
import { knownFormat } from "../text/signatures.js";

const FOOTER_GUESS = 64 * 1024;

/** A file as the library reads it: by ranges. */
export class RangedFile implements AsyncBuffer {
  readonly byteLength: number;
  /** Failures of the store, which are no fault of the file's. */
  readonly #failures = new Set<unknown>();
  /** A small file is fetched once. */
  #whole: Promise<Buffer> | undefined;

  constructor(
    readonly piece: FilePiece,
    readonly task: Task,
  ) {
    this.byteLength = piece.size;
  }

  async slice(start: number, end = this.byteLength): Promise<ArrayBuffer> {
    if (this.byteLength <= FOOTER_GUESS) this.#whole ??= this.#read(0, this.byteLength);
    const bytes = this.#whole ? (await this.#whole).subarray(start, end) : await this.#read(start, end);
    const { buffer, byteOffset, length } = bytes;
    return (length === buffer.byteLength ? buffer : buffer.slice(byteOffset, byteOffset + length)) as ArrayBuffer;
  }

  async #read(start: number, end: number): Promise<Buffer> {
    const { location, version } = this.piece;
    const bytes = await this.task.storage.read(location, { start, end, version }).catch((error) => {
      this.#failures.add(error);
      throw error;
    });
    this.task.metrics.bytesRead += bytes.length;
    return bytes;
  }

  /** What the library throws would be thrown by every attempt, so it becomes an error that isn't retried. */
  explained(error: unknown, what: string): unknown {
    if (this.#failures.has(error)) return error;
    return new FanfoldError(`${this.piece.path} ${what} (${messageOf(error)}). Check the file, or export it again.`);
  }
}

/** Reads the footer, or says what the file is instead. */
export async function openParquet(piece: FilePiece, task: Task): Promise<[RangedFile, FileMetaData]> {
  const file = new RangedFile(piece, task);
  try {
    return [file, await parquetMetadataAsync(file, { initialFetchSize: FOOTER_GUESS })];
  } catch (error) {
    const start = Buffer.from(await file.slice(0, Math.min(piece.size, FOOTER_GUESS)));
    if (start.toString("latin1", 0, 4) === "PAR1")
      throw file.explained(error, "is a truncated or damaged Parquet file");
    const [what] = knownFormat(start, piece.path) ?? [];
    const is = piece.size === 0 ? "is empty, and so not" : what && start[0] !== 0x1f ? `is ${what}, not` : "is not";
    throw new FanfoldError(
      `${piece.path} ${is} a Parquet file. Leave it out of the input with a glob such as *.parquet.`,
    );
  }
}
