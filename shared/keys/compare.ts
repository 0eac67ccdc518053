import { types } from "node:util";
import { originOf } from "../closures/origin.js";
import { builtinOf, PLAIN } from "../codec/builtins.js";
import { instanceName } from "../codec/refusal.js";
import { whyUnwritable } from "../codec/unwritable.js";
import { FanfoldError } from "../errors.js";
import { preview } from "../preview.js";
import { canonical } from "./canonical.js";

enum Rank {
  Undefined,
  Null,
  Boolean,
  Number,
  String,
  /** A date, or an instance that `<` takes as a number. */
  Quantity,
  Array,
  Record,
  Other,
}

function rank(key: unknown): Rank {
  if (key === undefined) return Rank.Undefined;
  if (key === null) return Rank.Null;
  if (typeof key === "boolean") return Rank.Boolean;
  if (typeof key === "number" || typeof key === "bigint") return Rank.Number;
  if (typeof key === "string") return Rank.String;
  if (key instanceof Date) return Rank.Quantity;
  if (Array.isArray(key)) return Rank.Array;
  return typeof key === "object" ? objectRank(key) : Rank.Other;
}

function objectRank(key: object): Rank {
  const prototype = Object.getPrototypeOf(key);
  if (prototype === Object.prototype || prototype === null) return Rank.Record;
  const primitive = primitiveOf(key);
  if (typeof primitive === "number" || typeof primitive === "bigint") return Rank.Quantity;
  if (builtinOf(key) !== PLAIN) return Rank.Other;
  if (primitive === key && isRecordClass(prototype) && !whyUnwritable(key)) return Rank.Record;
  throw unordered(key);
}

/** The first step of what `<` does to an object. */
function primitiveOf(key: object): unknown {
  const convert = (key as { [Symbol.toPrimitive]?: (hint: string) => unknown })[Symbol.toPrimitive];
  try {
    return convert ? convert.call(key, "number") : key.valueOf();
  } catch (cause) {
    throw unordered(key, { cause });
  }
}

const COMPARING_METHODS = ["compare", "compareTo", "comparedTo", "cmp"];

/** Whether a class is the project's own and claims no order. A package's fields are its internals. */
function isRecordClass(prototype: object): boolean {
  for (let link = prototype; link && link !== Object.prototype; link = Object.getPrototypeOf(link)) {
    if (!originOf(link.constructor ?? link)) return false;
  }
  return !COMPARING_METHODS.some((name) => name in prototype);
}

function unordered(key: object, options?: ErrorOptions): FanfoldError {
  return new FanfoldError(
    `Cannot order by ${instanceName(key)}, ${preview(key, 60)}: its valueOf gives no number, and its fields may not ` +
      "tell its order. Give a key that is a number, a bigint, a string, a date or an array of them.",
    options,
  );
}

/** NaN is greater than every number, as it is on the JVM. */
function compareNumbers(a: number | bigint, b: number | bigint): number {
  return a < b ? -1 : a > b ? 1 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

const compareStrings = (a: string, b: string): number => (a < b ? -1 : a > b ? 1 : 0);

/**
 * One order over all keys, by {@link Rank} first. Strings go by UTF-16 code unit, arrays item by item, and records field
 * by field, in the order of the fields' names.
 *
 * Equal keys always tie, which a range partitioning needs. Unequal keys tie only through quantities of one value, such
 * as one instant in two time zones, so that the next item of an array decides between them, as it would with `<`.
 */
export function compareKeys(a: unknown, b: unknown): number {
  if (typeof a === "string" && typeof b === "string") return compareStrings(a, b);
  if (typeof a === "number" && typeof b === "number") return compareNumbers(a, b);
  const kind = rank(a);
  const difference = kind - rank(b);
  if (difference !== 0 || kind <= Rank.Null) return difference;
  if (kind === Rank.Array) return compareArrays(a as unknown[], b as unknown[]);
  if (kind === Rank.Number) return compareNumbers(a as number, b as number) || compareStrings(typeof a, typeof b);
  if (kind === Rank.Boolean) return Number(a) - Number(b);
  if (kind === Rank.Quantity) return compareNumbers(quantityOf(a as object), quantityOf(b as object));
  if (kind === Rank.Other) return compareOthers(a, b);
  return compareArrays(fieldsOf(a), fieldsOf(b)) || compareStrings(classNameOf(a), classNameOf(b));
}

const quantityOf = (key: object) => (key instanceof Date ? key.getTime() : (primitiveOf(key) as number | bigint));

function fieldsOf(key: unknown): unknown[] {
  return Object.entries(key as object).sort(([a], [b]) => compareStrings(a, b));
}

function classNameOf(record: unknown): string {
  const prototype = Object.getPrototypeOf(record);
  return prototype === null || prototype === Object.prototype ? "" : prototype.constructor.name;
}

function compareOthers(a: unknown, b: unknown): number {
  if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b);
  return compareArrays(contentOf(a), contentOf(b)) || compareStrings(canonical(a), canonical(b));
}

/** The kind of a built-in, and then its items or its text, where those have an order. */
function contentOf(key: unknown): unknown[] {
  if (key instanceof Uint8Array) return ["Uint8Array"];
  if (typeof key !== "object") return [typeof key];
  const { name } = builtinOf(key as object);
  if (types.isTypedArray(key)) return [name, ...key];
  return key instanceof URL || types.isStringObject(key) ? [name, String(key)] : [name];
}

function compareArrays(a: unknown[], b: unknown[]): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    const order = compareKeys(a[i], b[i]);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}
