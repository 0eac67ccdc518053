import { brotliDecompressSync, gunzipSync } from "node:zlib";
import {
  type AsyncBuffer,
  type Compressors,
  type FileMetaData,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
  type RowGroup,
} from "hyparquet";
import { compressors, decompressLz4Raw } from "hyparquet-compressors";
import { FanfoldError, messageOf } from "../../../shared/errors.js";
import { preview } from "../../../shared/preview.js";
import type { FilePiece, ParquetSettings } from "../../../shared/protocol/files.js";
import { BATCH_ROWS, type Batches, type InputOf } from "../../operators/operator.js";
import type { Task } from "../../task/task.js";
import { objectMaker } from "../objects.js";
import { opened } from "../pieces.js";
import { knownFormat } from "../text/signatures.js";
import { parsersFor, prepareColumn } from "./values.js";

const FOOTER_GUESS = 64 * 1024;
const COMPRESSORS: Compressors = {
  ...compressors,
  // The library takes the block of an empty page for a damaged one.
  LZ4_RAW: (input, length) => (length === 0 ? new Uint8Array() : decompressLz4Raw(input, length)),
  GZIP: (input) => gunzipSync(input),
  BROTLI: (input) => brotliDecompressSync(input),
};

export async function* readParquet({ data, args, task }: InputOf<"readParquet">): Batches {
  for await (const [file, metadata] of opened(data, (piece) => open(piece, task)))
    yield* readPiece(file, metadata, args);
}

/** A file as the library reads it: by ranges. */
class RangedFile implements AsyncBuffer {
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

async function open(piece: FilePiece, task: Task): Promise<[RangedFile, FileMetaData]> {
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

/** The row groups whose middle lies in the piece. */
async function* readPiece(file: RangedFile, metadata: FileMetaData, settings: ParquetSettings): Batches {
  const { piece, task } = file;
  const stored = new Map(parquetSchema(metadata).children.map((node) => [node.element.name, node]));
  const fromFolders = partitionColumns(piece).filter(([name]) => !stored.has(name));
  const available = [...stored.keys(), ...fromFolders.map(([name]) => name)];
  const wanted = settings.columns ?? available;
  const missing = wanted.find((name) => !available.includes(name));
  if (missing !== undefined) {
    throw new FanfoldError(
      `${piece.path} has no column ${preview(missing)}. Its columns are ${preview(available, 400)}.`,
    );
  }
  if (stored.size < parquetSchema(metadata).children.length) {
    throw new FanfoldError(
      `${piece.path} has two columns of one name, so one would be lost. Rename one, and export it again.`,
    );
  }
  const nodes = wanted.flatMap((name) => stored.get(name) ?? []);
  const columns = nodes.map(({ element }) => element.name);
  const converters = nodes.map(prepareColumn);
  const make = objectMaker(
    columns,
    fromFolders.filter(([name]) => wanted.includes(name)),
  );
  const parsers = parsersFor(settings.timestamps, (topic, problem) =>
    task.warn(
      topic === "timestamps" ? `${topic} ${piece.path.slice(0, piece.baseLength)}` : `${topic} ${piece.path}`,
      `${piece.path} ${problem}`,
    ),
  );

  let rowEnd = 0;
  for (const [index, group] of metadata.row_groups.entries()) {
    const rowStart = rowEnd;
    const count = Number(group.num_rows);
    rowEnd += count;
    const middle = Math.min(middleOf(group), piece.size - 1);
    if (count === 0 || middle < piece.start || middle >= piece.end) continue;

    const pages = new Map(columns.map((name) => [name, [] as ArrayLike<unknown>[]]));
    const cursors = columns.map((name) => new PageCursor(pages.get(name) ?? []));
    try {
      await parquetRead({
        ...{ file, metadata, columns, rowStart, rowEnd, parsers, compressors: COMPRESSORS, utf8: false },
        onChunk: ({ columnName, columnData }) => pages.get(columnName)?.push(columnData),
      });
      if (cursors.some((cursor) => cursor.length !== count)) throw new Error("a column has the wrong number of values");
    } catch (error) {
      throw file.explained(error, `cannot be read in row group ${index}`);
    }
    const values: unknown[] = [];
    for (let done = 0; done < count; done += BATCH_ROWS) {
      const rows: unknown[] = [];
      for (let left = Math.min(BATCH_ROWS, count - done); left > 0; left--) {
        for (let i = 0; i < cursors.length; i++) {
          const value = (cursors[i] as PageCursor).next();
          const convert = converters[i];
          values[i] = convert ? convert(value) : value;
        }
        rows.push(make(values));
      }
      yield rows;
    }
  }
}

/** Steps through one column's values, and lets go of each page that it has passed. */
class PageCursor {
  #page: ArrayLike<unknown> = [];
  #index = 0;

  constructor(private readonly pages: ArrayLike<unknown>[]) {}

  get length(): number {
    return this.pages.reduce((sum, page) => sum + page.length, 0);
  }

  next(): unknown {
    while (this.#index === this.#page.length) {
      this.#page = this.pages.shift() as ArrayLike<unknown>;
      this.#index = 0;
    }
    const value = this.#page[this.#index++] ?? null;
    // Rows with the same dictionary entry would share one Date, and a change to one would show in all.
    return value instanceof Date ? new Date(value) : value;
  }
}

function middleOf({ columns }: RowGroup): number {
  const first = columns[0]?.meta_data;
  const size = columns.reduce((sum, { meta_data }) => sum + Number(meta_data?.total_compressed_size ?? 0), 0);
  return Number(first?.dictionary_page_offset || first?.data_page_offset || 0) + Math.floor(size / 2);
}

/** Hive and Spark leave a column out of the files, and put it in folders' names: `year=2025/`. */
function partitionColumns({ path, baseLength }: FilePiece): [name: string, value: string | null][] {
  const unescaped = (text: string): string =>
    text.replace(/(%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll("%", ""), "hex").toString());
  return path
    .slice(baseLength)
    .split("/")
    .slice(0, -1)
    .flatMap((folder): [string, string | null][] => {
      const [, name, value = ""] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
      return name ? [[unescaped(name), value === "__HIVE_DEFAULT_PARTITION__" ? null : unescaped(value)]] : [];
    });
}
