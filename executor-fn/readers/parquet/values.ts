// Parquet's types as JavaScript values. Where the library would round or merge values, it is made to give them raw.

import { isUtf8 } from "node:buffer";
import type { ParquetParsers, SchemaElement, SchemaTree } from "hyparquet";
import { asBuffer } from "../../../shared/bytes.js";
import { parseExactly } from "../json/parse.js";

export type Convert = (value: unknown) => unknown;
type Fields = Record<string, unknown>;

/** A number holds every decimal of up to this many digits, and prints it as it was. */
const EXACT_DIGITS = 15;
const UTF8 = new TextDecoder("utf-8", { ignoreBOM: true });

/**
 * How to finish a column's values, or undefined when the library's are right. It changes the schema's annotations to
 * match, so it must be called once for a column, before that is read.
 */
export function prepareColumn(node: SchemaTree): Convert | undefined {
  const convert = prepareValue(node);
  return convert && node.element.repetition_type === "REPEATED" ? eachOf(convert) : convert;
}

const orNull =
  (convert: Convert): Convert =>
  (value) =>
    value === null || value === undefined ? null : convert(value);
const eachOf = (convert: Convert): Convert => orNull((list) => Array.from(list as unknown[], convert));
const same: Convert = (value) => value ?? null;

function unmark(element: SchemaElement): void {
  delete element.converted_type;
  delete element.logical_type;
}

function prepareValue(node: SchemaTree): Convert | undefined {
  const { element, children } = node;
  const type = element.logical_type?.type ?? element.converted_type;
  const [repeated] = children;
  if (!repeated) return prepareLeaf(element);
  if (type === "VARIANT") return undefined;
  if (children.length === 1 && repeated.element.repetition_type === "REPEATED") {
    if (type === "LIST") return prepareList(node, repeated);
    if ((type === "MAP" || type === "MAP_KEY_VALUE") && repeated.children.length === 2)
      return prepareMap(node, repeated);
  }
  const fields = children.flatMap((child) => {
    const convert = prepareColumn(child);
    return convert ? [[child.element.name, convert] as const] : [];
  });
  if (fields.length === 0) return undefined;
  return orNull((object) => {
    for (const [name, convert] of fields) (object as Fields)[name] = convert((object as Fields)[name]);
    return object;
  });
}

function prepareList({ element }: SchemaTree, repeated: SchemaTree): Convert | undefined {
  const { name } = repeated.element;
  const [item, second] = repeated.children;
  if (item && !second && name !== "array" && name !== `${element.name}_tuple`) {
    element.converted_type = "LIST";
    const convert = prepareColumn(item);
    return convert && eachOf(convert);
  }
  // Older writers make the repeated field itself the item.
  unmark(element);
  const convert = eachOf(prepareValue(repeated) ?? same);
  return orNull((list) => convert((list as Fields)[name]));
}

/** An object when the keys are strings, and otherwise a Map. */
function prepareMap({ element }: SchemaTree, pairs: SchemaTree): Convert {
  unmark(element);
  unmark(pairs.element);
  const [key, value] = pairs.children as [SchemaTree, SchemaTree];
  const [toKey, toValue] = [prepareColumn(key) ?? same, prepareColumn(value) ?? same];
  const hasNames = key.element.converted_type === "UTF8" || key.element.logical_type?.type === "STRING";
  return orNull((map) => {
    const entries = ((map as Fields)[pairs.element.name] as Fields[]).map(
      (pair) => [toKey(pair[key.element.name]), toValue(pair[value.element.name])] as const,
    );
    return hasNames ? Object.fromEntries(entries) : new Map(entries);
  });
}

function prepareLeaf(element: SchemaElement): Convert | undefined {
  const { logical_type: logical, converted_type: converted } = element;
  const type = logical?.type ?? converted;
  if (type === "ENUM") element.converted_type = "UTF8";
  if (type === "DATE" || type === "JSON") element.converted_type = type;
  if (type === "DECIMAL") {
    const { precision = Number.POSITIVE_INFINITY, scale = 0 } = logical?.type === "DECIMAL" ? logical : element;
    unmark(element);
    if (precision > EXACT_DIGITS) return orNull((raw) => decimalText(unscaled(raw), scale));
    const divisor = Number(`1e${scale}`);
    return orNull((raw) => (typeof raw === "number" ? raw : Number(unscaled(raw))) / divisor);
  }
  // A view would keep its whole page alive, and rows with the same dictionary entry would share it.
  const isBinary = type === undefined && element.type?.endsWith("BYTE_ARRAY");
  return isBinary ? orNull((bytes) => new Uint8Array(bytes as Uint8Array)) : undefined;
}

function unscaled(raw: unknown): bigint {
  if (!(raw instanceof Uint8Array)) return BigInt(raw as number | bigint);
  return BigInt.asIntN(8 * raw.length, BigInt(`0x0${asBuffer(raw).toString("hex")}`));
}

function decimalText(value: bigint, scale: number): string {
  const digits = (value < 0n ? -value : value).toString().padStart(scale + 1, "0");
  return `${value < 0n ? "-" : ""}${scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits}`;
}

/** The library's hooks for strings and timestamps. `warn` is called at most once for each topic. */
export function parsersFor(
  timestamps: "date" | "nanoseconds",
  warn: (topic: string, problem: string) => void,
): Partial<ParquetParsers> {
  const warned = { timestamps: false, encoding: false };
  const warnOnce = (topic: keyof typeof warned, problem: string): void => {
    if (!warned[topic]) warn(topic, problem);
    warned[topic] = true;
  };
  const fromUnits = (perMillisecond: bigint) => (count: bigint) => {
    if (timestamps === "nanoseconds") return count * (1_000_000n / perMillisecond);
    const rest = count % perMillisecond;
    if (rest !== 0n) {
      const remedy = 'Pass { timestamps: "nanoseconds" } to read them exactly, as bigints.';
      warnOnce("timestamps", `has timestamps finer than the milliseconds that a Date holds. ${remedy}`);
    }
    return new Date(Number(count / perMillisecond) - (rest < 0n ? 1 : 0));
  };
  const stringFromBytes = (bytes: Uint8Array): string => {
    const text = UTF8.decode(bytes);
    if (text.includes("\ufffd") && !isUtf8(bytes)) {
      warnOnce("encoding", "has strings that are not valid UTF-8. Their bad bytes are read as U+FFFD.");
    }
    return text;
  };
  return {
    timestampFromMilliseconds: fromUnits(1n),
    timestampFromMicroseconds: fromUnits(1000n),
    timestampFromNanoseconds: fromUnits(1_000_000n),
    stringFromBytes: (bytes) => bytes && stringFromBytes(bytes),
    jsonFromBytes: (bytes) => bytes && parseExactly(stringFromBytes(bytes)),
  };
}
