// The pass that tells where a split CSV file's quoted cells lie. No piece can know that from its own bytes.
import type { QuoteEffect } from "../../../shared/protocol/files.js";
import type { Batches, InputOf } from "../../operators/operator.js";
import { readTextFiles } from "../pieces.js";
import { linesOf } from "../text/lines.js";
import type { TextFile } from "../text/text-file.js";
import { layoutOf } from "./layout.js";
import { type Dialect, endsInQuotes } from "./records.js";

const FIRST_LOOK = 64 * 1024;

/**
 * Gives each piece's {@link QuoteEffect}. It works back from the piece's end, and stops once what lies before no longer
 * matters: one quoted word is usually enough. Bytes without a quote are searched, but not decoded.
 */
export function scanCsvQuotes(input: InputOf<"scanCsvQuotes">): Batches {
  return readTextFiles(input, async function* (file) {
    let effect: QuoteEffect = [false, true];
    if (file.isSplittable) {
      const { dialect, dataStart } = await layoutOf(file, input.args);
      const first = Math.max(file.start, dataStart);
      for (let end = file.end, size = FIRST_LOOK; end > first && effect[0] !== effect[1]; end -= size, size *= 16) {
        const [a, b] = await effectOf(file, Math.max(first, end - size), end, dialect);
        effect = [effect[a ? 1 : 0], effect[b ? 1 : 0]];
      }
    }
    yield [effect];
  });
}

async function effectOf(file: TextFile, start: number, end: number, dialect: Dialect): Promise<QuoteEffect> {
  let [a, b] = [false, true];
  for await (const { bytes } of linesOf(file, start, end)) {
    if (!bytes.includes(0x22)) continue;
    const text = file.decoder.lenient(bytes);
    const next = endsInQuotes(text, a, dialect);
    b = a === b ? next : endsInQuotes(text, b, dialect);
    a = next;
  }
  return [a, b];
}
