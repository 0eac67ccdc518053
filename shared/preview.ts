import { inspect } from "node:util";

/** A value as one short line, for a message. */
export function preview(value: unknown, limit = 100): string {
  const text = inspect(value, {
    depth: 2,
    breakLength: Number.POSITIVE_INFINITY,
    compact: true,
    maxArrayLength: Math.ceil(limit / 10),
    maxStringLength: limit,
  });
  return text.length > limit ? `${text.slice(0, limit - 1)}…` : text;
}
