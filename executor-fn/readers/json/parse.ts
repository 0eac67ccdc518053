import { randomUUID } from "node:crypto";

/** An integer beyond 2^53 has at least 16 digits. */
export const LONG_DIGITS = /(?<![\d."])\d{16}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
/** No file can hold it, so a string that starts with it is one that was made here. */
const MARK = randomUUID();

/** `JSON.parse`, except that an integer which a number would round is a bigint. */
export function parseExactly(text: string): unknown {
  const value: unknown = JSON.parse(text);
  if (!LONG_DIGITS.test(text)) return value;
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    /^-?\d{16,}$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${MARK}${token}"` : token,
  );
  if (marked.length === text.length) return value;
  return JSON.parse(marked, (_, field: unknown) =>
    typeof field === "string" && field.startsWith(MARK) ? BigInt(field.slice(MARK.length)) : field,
  );
}

/** Why `JSON.parse` refused a record, on one line. */
export function reasonOf(error: unknown): string {
  if (!(error instanceof SyntaxError)) throw error;
  return `The record is not valid JSON (${error.message.replace(/\p{Cc}+/gu, " ")}).`;
}
