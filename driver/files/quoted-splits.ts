// Which pieces of a CSV file start inside a quoted cell. That follows from what each piece before does to the quotes.
import type { FilePiece, QuoteEffect } from "../../shared/protocol/files.js";

/** Whether another piece of its file comes after this one. */
export const isContinued = ({ end, size }: FilePiece): boolean => end < size;

/** Sets `startsInQuotes`. `effects` has an item for each piece that {@link isContinued}, in order. */
export function markQuotedStarts(pieces: FilePiece[], effects: QuoteEffect[]): void {
  let inQuotes = false;
  let next = 0;
  for (const piece of pieces) {
    if (inQuotes) piece.startsInQuotes = true;
    inQuotes = isContinued(piece) && (effects[next++] as QuoteEffect)[inQuotes ? 1 : 0];
  }
}
