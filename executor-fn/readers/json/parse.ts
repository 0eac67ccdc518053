import { randomUUID } from "node:crypto";
import { preview } from "../../../shared/preview.js";

/** An integer beyond 2^53 has at least 16 digits. V8 searches for them four times as slowly when told `\d{16}`. */
const LONG_DIGITS = new RegExp(`(?<![\\d."])${"\\d".repeat(16)}`);
/** With fewer digits, it takes an exponent of three to pass 1e308. What follows rules out most hexadecimal ids. */
const LONG_EXPONENT = /[eE]\+?\d{3,}(?![\w"-])/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
/** No file can hold it, so a string that starts with it is one that was made here. */
const MARK = randomUUID();

/** Thrown for a number that `JSON.parse` would give as an infinity. */
class OverflowError extends Error {}

/** False when `JSON.parse` and {@link parseExactly} give the same for all JSON in this text. */
export const mayHaveLargeNumbers = (text: string): boolean => LONG_DIGITS.test(text) || LONG_EXPONENT.test(text);

/** `JSON.parse`, except that an integer which a number would round is a bigint, and no number becomes an infinity. */
export function parseExactly(text: string): unknown {
  const value: unknown = JSON.parse(text);
  if (!mayHaveLargeNumbers(text)) return value;
  const marked = text.replace(STRING_OR_NUMBER, (token) => {
    if (token.startsWith('"')) return token;
    if (/^-?\d+$/.test(token)) return Number.isSafeInteger(Number(token)) ? token : `"${MARK}${token}"`;
    if (Number.isFinite(Number(token))) return token;
    throw new OverflowError(`${preview(token, 60)} is too large for a number.`);
  });
  if (marked.length === text.length) return value;
  return JSON.parse(marked, (_, field: unknown) =>
    typeof field === "string" && field.startsWith(MARK) ? BigInt(field.slice(MARK.length)) : field,
  );
}

/** Why {@link parseExactly} refused a record, on one line. */
export function reasonOf(error: unknown): string {
  if (error instanceof OverflowError) return error.message;
  if (!(error instanceof SyntaxError)) throw error;
  return `The record is not valid JSON (${error.message.replace(/\p{Cc}+/gu, " ")}).`;
}
