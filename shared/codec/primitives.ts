import { Refusal } from "./refusal.js";
import { isSafeString, type TableNode, Tag, type Token } from "./table.js";

/** Whether msgpackr returns this value exactly as it went in. */
export function isSafePrimitive(value: unknown): value is Token {
  if (typeof value === "string") return isSafeString(value);
  if (typeof value === "number") return value !== 0 || 1 / value > 0;
  return typeof value === "boolean" || value === undefined || value === null;
}

/** Spells out -0, a bigint, a symbol, or a string that is not safe. */
export function primitiveNode(value: unknown): TableNode {
  if (typeof value === "number") return [Tag.Primitive, "-0"];
  if (typeof value === "bigint") return [Tag.Primitive, "bigint", value.toString()];
  if (typeof value === "string") return [Tag.Primitive, "utf16", Buffer.from(value, "utf16le")];
  const registered = Symbol.keyFor(value as symbol);
  if (registered !== undefined) return [Tag.Primitive, "registered", registered];
  const name = (value as symbol).description?.replace("Symbol.", "") ?? "";
  if (Reflect.get(Symbol, name) === value) return [Tag.Primitive, "well-known", name];
  throw new Refusal("a unique symbol", "Use Symbol.for(name), which is the same symbol in every process.");
}

export function readPrimitive([, kind, data]: TableNode): unknown {
  if (kind === "-0") return -0;
  if (kind === "bigint") return BigInt(data as string);
  if (kind === "utf16") return Buffer.from(data as Uint8Array).toString("utf16le");
  return kind === "registered" ? Symbol.for(data as string) : Reflect.get(Symbol, data as string);
}
