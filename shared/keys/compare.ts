import { canonical } from "./canonical.js";

function rank(key: unknown): number {
  if (key === undefined) return 0;
  if (key === null) return 1;
  if (typeof key === "boolean") return 2;
  if (typeof key === "number" || typeof key === "bigint") return 3;
  if (typeof key === "string") return 4;
  if (key instanceof Date) return 5;
  return Array.isArray(key) ? 6 : 7;
}

/** NaN is greater than every number, as it is on the JVM. */
function compareNumbers(a: number | bigint, b: number | bigint): number {
  return a < b ? -1 : a > b ? 1 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

const compareStrings = (a: string, b: string): number => (a < b ? -1 : a > b ? 1 : 0);

/**
 * One order over all keys: undefined, null, booleans, numbers and bigints, strings (by UTF-16 code unit), dates,
 * arrays (item by item), then other objects (field by field, in the order of the fields' names).
 */
export function compareKeys(a: unknown, b: unknown): number {
  if (typeof a === "string" && typeof b === "string") return compareStrings(a, b);
  if (typeof a === "number" && typeof b === "number") return compareNumbers(a, b);
  const kind = rank(a);
  if (kind !== rank(b) || kind < 2) return kind - rank(b);
  if (kind === 3) return compareNumbers(a as number, b as number) || compareStrings(typeof a, typeof b);
  if (kind === 2 || kind === 5) return compareNumbers(Number(a), Number(b));
  if (kind === 6) return compareArrays(a as unknown[], b as unknown[]);
  if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b);
  return compareArrays(fieldsOf(a), fieldsOf(b)) || compareStrings(canonical(a), canonical(b));
}

function fieldsOf(key: unknown): unknown[] {
  return Object.entries(key as object).sort(([a], [b]) => compareStrings(a, b));
}

function compareArrays(a: unknown[], b: unknown[]): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    const order = compareKeys(a[i], b[i]);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}
