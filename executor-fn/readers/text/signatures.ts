// Files that are given as text, but are something else.
import { isUtf8 } from "node:buffer";

const EXPORT = "Export each sheet as CSV, and read those files.";
const UNPACK = "Unpack it first. Only gzip is unpacked while it is read.";
const CONVERT = "Convert it to text, CSV, JSON or Parquet first.";

/** Each pattern is tried on the file's first bytes, taken as Latin-1. The first that matches tells. */
const SIGNATURES: [pattern: string, what: string, remedy: string][] = [
  ["PK\\x03\\x04.*(xl/(workbook|worksheets|_rels|styles|theme)|opendocument\\.spreadsheet)", "a workbook", EXPORT],
  ["PK(\\x03\\x04|\\x05\\x06|\\x07\\x08)", "a zip archive", UNPACK],
  ["\\xd0\\xcf\\x11\\xe0\\xa1\\xb1", "an Excel workbook, or another Office file", EXPORT],
  ["PAR1[\\x15\\x00]", "a Parquet file", "Read it with parquetFile."],
  [".{257}ustar(\\x0000|  \\x00)", "a tar archive", UNPACK],
  ["\\x1f\\x8b", "compressed with gzip twice", "Unpack it once first."],
  ["BZh[1-9]1AY&SY", "compressed with bzip2", UNPACK],
  ["\\x28\\xb5\\x2f\\xfd", "compressed with zstd", UNPACK],
  ["\\xfd7zXZ\\x00", "compressed with xz", UNPACK],
  ["\\x04\\x22\\x4d\\x18", "compressed with LZ4", UNPACK],
  ["\\xff\\x06\\x00\\x00sNaPpY", "compressed with Snappy", UNPACK],
  ["7z\\xbc\\xaf\\x27\\x1c", "a 7z archive", UNPACK],
  ["%PDF-\\d\\.\\d[\\r\\n ]", "a PDF document", CONVERT],
  ["Obj\\x01", "an Avro file", CONVERT],
  ["SQLite format 3\\x00", "an SQLite database", CONVERT],
  ["(\\xff\\xfe\\x00\\x00|\\x00\\x00\\xfe\\xff)", "UTF-32 text", "Save it as UTF-8."],
];
const PATTERNS = SIGNATURES.map(([pattern]) => new RegExp(`^${pattern}`, "s"));

/** What a file with this start is, and what to do about it, when it has a signature that no readable text has. */
export function knownFormat(sample: Buffer, path: string): [what: string, remedy: string] | undefined {
  const start = sample.toString("latin1");
  const [, what, remedy] = SIGNATURES[PATTERNS.findIndex((pattern) => pattern.test(start))] ?? [];
  if (what === "a zip archive" && /\.(xls[xmb]|ods|numbers)$/i.test(path)) return ["a workbook", EXPORT];
  return what && remedy ? [what, remedy] : undefined;
}

/** Whether bytes that are meant as UTF-8 hold too many control codes to be text. */
export function looksBinary(sample: Buffer): boolean {
  if (!sample.includes(0) || isUtf8(sample)) return false;
  const controls = sample.reduce((sum, byte) => sum + Number((byte > 0 && byte < 9) || (byte > 13 && byte < 27)), 0);
  return controls > 4 && controls > sample.length / 50;
}
