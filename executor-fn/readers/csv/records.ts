// The one CSV grammar: sniffing, finding boundaries and reading all go through it, so they cannot disagree.
//
// udsv is not used. It takes each row to be as wide as the header, so a short row silently borrows cells from the next
// line, and it gives no record's position.

const QUOTE = 34;
const SPACE = 32;
const CR = 13;
const LF = 10;

export interface Dialect {
  delimiter: string;
  /** False makes a quote a character like any other. */
  quotes: boolean;
  /** Whether a quoted cell may hold a line break. */
  multiline: boolean;
  /** A space follows each delimiter, and is no part of the cell. */
  isSpaced?: boolean;
}

/**
 * Steps through the records of whole lines. A quote opens a quoted cell only at the cell's start, spaces aside, and is
 * plain text elsewhere. So at the start of a line there are just two states: inside a quoted cell, or not.
 */
export class Records {
  /** The current record's cells are the first `count`. The array is reused. */
  readonly cells: string[] = [];
  count = 0;
  /** Where the current record starts and ends in the text, with its line end. */
  start = 0;
  end = 0;
  hasQuotes = false;
  /** Why the current record is malformed. */
  problem: string | undefined = undefined;
  /** The text ended inside a quoted cell of the record at `start`. */
  isOpen = false;
  readonly #text: string;
  readonly #dialect: Dialect;
  // The next of each character. Each search starts where the last one ended, so all together are linear.
  #delimiter = -1;
  #lf = -1;
  #cr = -1;

  constructor(text: string, dialect: Dialect) {
    this.#text = text;
    this.#dialect = dialect;
  }

  /** Moves to the next record. False when no whole one is left. */
  next(): boolean {
    const text = this.#text;
    const { cells } = this;
    const { delimiter, quotes, isSpaced } = this.#dialect;
    let at = this.end;
    this.start = at;
    if (at >= text.length) return false;
    this.hasQuotes = false;
    this.problem = undefined;

    let count = 0;
    let lineEnd = this.#lineEnd(at);
    let cellEnd = this.#delimiter;
    for (;;) {
      const first = at < lineEnd ? text.charCodeAt(at) : 0;
      const after = quotes && (first === QUOTE || first === SPACE) ? this.#quotedCell(at, count, lineEnd) : at;
      if (after < 0) return false;
      if (after > lineEnd) lineEnd = this.#lineEnd(after);
      if (cellEnd < after) cellEnd = this.#find(delimiter, after);
      const end = Math.min(cellEnd, lineEnd);
      if (after === at) cells[count] = text.slice(at, end);
      else if (after < end && text.slice(after, end).trim() !== "") {
        this.problem ??= `Text follows the closing quote of cell ${count + 1}. A quote in a quoted cell must be doubled.`;
      }
      count++;
      if (end === lineEnd) break;
      at = end + delimiter.length;
      if (isSpaced && text.charCodeAt(at) === SPACE) at++;
    }
    this.#delimiter = cellEnd;
    this.count = count;
    const isCrlf = lineEnd + 1 < text.length && text.charCodeAt(lineEnd) === CR && text.charCodeAt(lineEnd + 1) === LF;
    this.end = Math.min(text.length, lineEnd + (isCrlf ? 2 : 1));
    return true;
  }

  /** Whether the current record is an empty row of a sheet: nothing but delimiters and spaces. */
  isEmpty(): boolean {
    if (this.hasQuotes) return false;
    for (let i = 0; i < this.count; i++) {
      const cell = this.cells[i] as string;
      if (cell === "") continue;
      const first = cell.charCodeAt(0);
      if (first > SPACE && first < 127) return false;
      // Ctrl-Z, with no line end after it, ends the files of old Windows programs.
      if (cell.trim() !== "" && (cell !== "\x1a" || this.end - this.start > 1)) return false;
    }
    return true;
  }

  /** Stores the cell at `at` if it is quoted. Returns the index after its closing quote, `at` if it has none, or -1. */
  #quotedCell(at: number, cell: number, lineEnd: number): number {
    const text = this.#text;
    let open = at;
    if (this.#dialect.delimiter.charCodeAt(0) !== SPACE)
      while (open < lineEnd && text.charCodeAt(open) === SPACE) open++;
    if (open === lineEnd || text.charCodeAt(open) !== QUOTE) return at;
    this.hasQuotes = true;

    let close = text.indexOf('"', open + 1);
    let isDoubled = false;
    while (close >= 0 && close + 1 < text.length && text.charCodeAt(close + 1) === QUOTE) {
      isDoubled = true;
      close = text.indexOf('"', close + 2);
    }
    if (!this.#dialect.multiline && (close < 0 || close > lineEnd)) {
      this.problem ??= `The quote that opens cell ${cell + 1} is not closed on its line, and \`multiline\` is false.`;
      this.cells[cell] = "";
      return lineEnd;
    }
    if (close < 0) {
      this.isOpen = true;
      return -1;
    }
    const value = text.slice(open + 1, close);
    this.cells[cell] = isDoubled ? value.replaceAll('""', '"') : value;
    return close + 1;
  }

  #lineEnd(from: number): number {
    if (this.#lf < from) this.#lf = this.#find("\n", from);
    if (this.#cr < from) this.#cr = this.#find("\r", from);
    return Math.min(this.#lf, this.#cr);
  }

  #find(wanted: string, from: number): number {
    const found = this.#text.indexOf(wanted, from);
    return found < 0 ? this.#text.length : found;
  }
}

/** For lines that start inside a quoted cell: the index at which that cell's record has ended, or -1. */
export function endOfOpenRecord(text: string, dialect: Dialect): number {
  if (!text.includes('"')) return -1;
  const records = new Records(`"${text}`, dialect);
  return records.next() ? records.end - 1 : -1;
}

/** Whether lines end inside a quoted cell, given whether they start inside one. */
export function endsInQuotes(text: string, startsInQuotes: boolean, dialect: Dialect): boolean {
  const records = new Records(startsInQuotes ? `"${text}` : text, dialect);
  while (records.next());
  return records.isOpen;
}
