import { types } from "node:util";
import { FanfoldError } from "./errors.js";

/**
 * JSON that loses none of what `JSON.stringify` drops or refuses: a bigint is its digits, a Set or a typed array is an
 * array, and a Map is an object when its keys are all strings, and else an array of pairs. NaN and the infinities,
 * which JSON lacks, are strings.
 */
export function toJson(value: unknown): string {
  return (isPlain(value, 0) ? JSON.stringify(value) : write(value, [])) ?? "null";
}

/** A cycle ends the search here, and is reported by the slow way. */
const DEEPEST_PLAIN = 32;

/** Whether `JSON.stringify`, which is several times as fast, gives the same. */
function isPlain(value: unknown, depth: number): boolean {
  if (typeof value === "number") return Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  if (typeof value !== "object" || value === null) return typeof value !== "bigint";
  if (depth > DEEPEST_PLAIN) return false;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Date.prototype) return true;
  if ((prototype !== Object.prototype && prototype !== Array.prototype) || "toJSON" in value) return false;
  for (const item of Array.isArray(value) ? value : Object.values(value)) if (!isPlain(item, depth + 1)) return false;
  return true;
}

function write(value: unknown, above: unknown[]): string | undefined {
  if (typeof value === "bigint") return value.toString();
  if (typeof value === "number" && !Number.isFinite(value)) return `"${value}"`;
  // Its digits would be read back as an exact integer, and as another than it is.
  if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER) return value.toExponential();
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (above.includes(value)) throw new FanfoldError("A value that contains itself cannot be written as JSON.");
  above.push(value);
  const text = writeObject(value, above);
  above.pop();
  return text;
}

function writeObject(value: object, above: unknown[]): string | undefined {
  const list = (items: Iterable<unknown>): string => `[${Array.from(items, (item) => write(item, above) ?? "null")}]`;
  if (Array.isArray(value) || types.isSet(value) || types.isTypedArray(value)) return list(value);
  if (types.isMap(value)) {
    const named = [...value.keys()].every((key) => typeof key === "string");
    return named ? writeFields(value as Map<string, unknown>, above) : list(value);
  }
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON === "function") return write(toJSON.call(value), above);
  if (types.isRegExp(value)) return JSON.stringify(String(value));
  const fields = types.isNativeError(value) ? { ...value, name: value.name, message: value.message } : value;
  return writeFields(Object.entries(fields), above);
}

function writeFields(fields: Iterable<[string, unknown]>, above: unknown[]): string {
  let text = "";
  for (const [name, field] of fields) {
    const written = write(field, above);
    if (written !== undefined) text += `${text && ","}${JSON.stringify(name)}:${written}`;
  }
  return `{${text}}`;
}
