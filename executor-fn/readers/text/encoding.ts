// Which encoding a file has, and where its lines end.
import { isUtf8 } from "node:buffer";

export const LF = 10;
export const CR = 13;

/** A file's encoding. In all but UTF-16, the bytes of CR and LF are never part of another character. */
export class Encoding {
  /** The bytes of a code unit. */
  readonly unit: 1 | 2;
  readonly #low: number;

  constructor(
    /** Its WHATWG name. */
    readonly name: string,
    /** The size of the byte order mark. */
    readonly textStart: number,
    /** Nothing says that it is UTF-8. */
    readonly isAssumed = false,
  ) {
    this.unit = name.startsWith("utf-16") ? 2 : 1;
    this.#low = name === "utf-16be" ? 1 : 0;
  }

  /** Whether the meaning of a byte depends on earlier lines. */
  get hasState(): boolean {
    return this.name === "iso-2022-jp";
  }

  unitAt(bytes: Buffer, index: number): number | undefined {
    if (this.unit === 1) return bytes[index];
    if (index + 1 >= bytes.length) return undefined;
    return (bytes[index + this.#low] as number) | ((bytes[index + 1 - this.#low] as number) << 8);
  }

  /** Just past the first line end at or after `from`, or -1. */
  afterLineEnd(bytes: Buffer, from: number): number {
    const { unit } = this;
    for (let i = from; i < bytes.length; i += unit) {
      const code = this.unitAt(bytes, i);
      if (code === LF) return i + unit;
      if (code === CR) return i + (this.unitAt(bytes, i + unit) === LF ? 2 * unit : unit);
    }
    return -1;
  }

  /** Just past the last line end from `first` to `last`, or -1. */
  afterLastLineEnd(bytes: Buffer, first: number, last: number): number {
    for (let i = last; i >= first; i -= this.unit) {
      const code = this.unitAt(bytes, i);
      if (code === LF || code === CR) return this.afterLineEnd(bytes, i);
    }
    return -1;
  }

  /** Each line, with its line end, and where it starts. */
  *lines(bytes: Buffer): Generator<[line: Buffer, start: number]> {
    for (let start = 0; start < bytes.length; ) {
      const found = this.afterLineEnd(bytes, start);
      const end = found < 0 ? bytes.length : found;
      yield [bytes.subarray(start, end), start];
      start = end;
    }
  }
}

/** A byte order mark decides, then the job's choice, then the look of UTF-16. */
export function encodingOf(sample: Buffer, named: string | undefined): Encoding {
  const [a, b, c] = sample;
  if (a === 0xef && b === 0xbb && c === 0xbf) return new Encoding("utf-8", 3, named !== "utf-8");
  if (a === 0xff && b === 0xfe) return new Encoding("utf-16le", 2);
  if (a === 0xfe && b === 0xff) return new Encoding("utf-16be", 2);
  // The label "utf-16" doesn't tell the byte order, though WHATWG makes it little-endian.
  if (named) return new Encoding(named === "utf-16" ? (utf16Order(sample) ?? "utf-16le") : named, 0);
  const utf16 = utf16Order(sample);
  return utf16 ? new Encoding(utf16, 0) : new Encoding("utf-8", 0, true);
}

/** In UTF-16, an ASCII character has a zero beside it, always on the same side. */
function utf16Order(sample: Buffer): string | undefined {
  if (!sample.includes(0)) return undefined;
  const lineEndBytes = sample.reduce((sum, byte) => sum + Number(byte === LF || byte === CR), 0);
  const [little, big] = ["utf-16le", "utf-16be"].map((name) => {
    const encoding = new Encoding(name, 0);
    const seen = { name, ascii: 0, lineEnds: 0 };
    for (let i = 0; i + 1 < sample.length; i += 2) {
      const code = encoding.unitAt(sample, i) as number;
      if (code === LF || code === CR) seen.lineEnds++;
      if (code === LF || code === CR || code === 9 || (code >= 32 && code < 127)) seen.ascii++;
    }
    return seen;
  }) as [Seen, Seen];
  const best = (little.lineEnds - big.lineEnds || little.ascii - big.ascii) >= 0 ? little : big;
  if (best.ascii > sample.length / 4 && best.ascii > 1) return best.name;
  // Other scripts have few zeros, but their line ends still have them.
  if (best.ascii === 0) return undefined;
  const controls = sample.reduce((sum, byte) => sum + Number(byte > 0 && byte < 9), 0);
  if (controls > sample.length / 4 && best.lineEnds * 2 >= lineEndBytes) return best.name;
  const hasWideLineEnds = best.lineEnds > 0 && best.lineEnds * 8 >= lineEndBytes;
  return hasWideLineEnds && (best.lineEnds === lineEndBytes || !isUtf8(sample)) ? best.name : undefined;
}

interface Seen {
  name: string;
  ascii: number;
  lineEnds: number;
}
