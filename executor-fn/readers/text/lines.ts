// Cuts a byte range into blocks of whole lines. A line belongs to the range in which it starts.
import { CR, type Encoding } from "./encoding.js";

/** Small enough that a block's text and rows die young. */
const BLOCK_BYTES = 64 * 1024;

/** Whole lines, as they are in the file. */
export interface Lines {
  bytes: Buffer;
  offset: number;
}

export interface LineSource {
  readonly encoding: Encoding;
  readonly maxRecordBytes: number;
  bytesFrom(start: number, likelyEnd: number): AsyncGenerator<Buffer>;
  tooLong(offset: number): Error;
}

/** The lines that start from `rangeStart` up to `rangeEnd`. */
export async function* linesOf(
  source: LineSource,
  rangeStart: number,
  rangeEnd: number,
  likelyEnd = rangeEnd,
): AsyncGenerator<Lines> {
  const { encoding, maxRecordBytes } = source;
  const { unit, textStart } = encoding;
  const start = Math.max(textStart, Math.ceil(rangeStart / unit) * unit);
  const end = Math.ceil(rangeEnd / unit) * unit;
  if (start >= end) return;

  // The unit before the range tells whether a line starts at its first byte.
  let skipping = start > textStart;
  let base = skipping ? start - unit : start;
  let held: Buffer[] = [];
  let heldBytes = 0;
  const release = (blockEnd: number): Lines => {
    const lines = {
      bytes: held.length === 1 ? (held[0] as Buffer) : Buffer.concat(held),
      offset: blockEnd - heldBytes,
    };
    held = [];
    heldBytes = 0;
    if (lines.bytes.length > maxRecordBytes) refuseLongLine(source, lines);
    return lines;
  };

  for await (const chunk of wholeUnits(source.bytesFrom(base, likelyEnd), encoding)) {
    let at = 0;
    if (skipping) {
      at = encoding.afterLineEnd(chunk, 0);
      skipping = at < 0;
      if (skipping) at = chunk.length;
      if (base + at >= end) return;
    }
    while (at < chunk.length) {
      const last = Math.max(at, Math.min(at + BLOCK_BYTES, end - base, chunk.length) - unit);
      let cut = encoding.afterLineEnd(chunk, last);
      if (cut < 0) cut = encoding.afterLastLineEnd(chunk, at, last);
      const part = chunk.subarray(at, cut < 0 ? chunk.length : cut);
      held.push(part);
      heldBytes += part.length;
      at += part.length;
      if (cut >= 0) {
        yield release(base + at);
        if (base + at >= end) return;
      } else if (heldBytes > maxRecordBytes) throw source.tooLong(base + at - heldBytes);
    }
    base += chunk.length;
  }
  if (heldBytes > 0) yield release(base);
}

function refuseLongLine(source: LineSource, { bytes, offset }: Lines): void {
  for (const [line, start] of source.encoding.lines(bytes)) {
    if (line.length > source.maxRecordBytes) throw source.tooLong(offset + start);
  }
}

/** Moves the cuts between chunks so that none falls inside a code unit or a CRLF. */
export async function* wholeUnits(chunks: AsyncIterable<Buffer>, encoding: Encoding): AsyncGenerator<Buffer> {
  const { unit } = encoding;
  let carried: Buffer | undefined;
  for await (const next of chunks) {
    const chunk = carried ? Buffer.concat([carried, next]) : next;
    let end = chunk.length - (chunk.length % unit);
    if (end > 0 && encoding.unitAt(chunk, end - unit) === CR) end -= unit;
    carried = end < chunk.length ? chunk.subarray(end) : undefined;
    if (end > 0) yield chunk.subarray(0, end);
  }
  if (carried) yield carried;
}

const LINE_END = /\r\n?|\n/g;

/** Whole lines with their text. It finds a line's offset only when asked, since few records ever need theirs. */
export class Block implements Lines {
  #index = 0;
  #byte = 0;

  constructor(
    readonly bytes: Buffer,
    readonly offset: number,
    readonly text: string,
    private readonly encoding: Encoding,
  ) {}

  /** The lines, without their ends. */
  split(): string[] {
    const { text } = this;
    const lines = text.split(text.includes("\r") ? LINE_END : "\n");
    if (lines.at(-1) === "") lines.pop();
    return lines;
  }

  /** Where in the file the line starts that starts at this index of the text. Cheap when asked in rising order. */
  offsetAt(index: number): number {
    if (index >= this.text.length) return this.offset + this.bytes.length;
    if (index < this.#index) this.#index = this.#byte = 0;
    while (this.#index < index) this.#passLine();
    return this.offset + this.#byte;
  }

  /** Where in the file each line starts. */
  lineOffsets(): number[] {
    return Array.from(this.encoding.lines(this.bytes), ([, start]) => this.offset + start);
  }

  #passLine(): void {
    LINE_END.lastIndex = this.#index;
    this.#index = LINE_END.test(this.text) ? LINE_END.lastIndex : this.text.length;
    this.#byte = this.encoding.afterLineEnd(this.bytes, this.#byte);
  }
}
