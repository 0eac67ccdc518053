import { types } from "node:util";
import { FanfoldError } from "../errors.js";

/** Marks a broadcast, on the driver and in a task. */
export const BROADCAST = Symbol.for("fanfold.broadcast");

/** Takes the place of the methods that change a Map, a Set or a Date, which freezing leaves working. */
export function refuseChange(): never {
  throw new FanfoldError("A broadcast value is read-only. Copy the part that you need to change.");
}

const blocking = (names: string[]): PropertyDescriptorMap =>
  Object.fromEntries(names.map((name) => [name, { value: refuseChange }]));

const MAP = blocking(["set", "delete", "clear"]);
const SET = blocking(["add", "delete", "clear"]);
const DATE = blocking(Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith("set")));

/** Makes all the data in a value read-only. Typed arrays can't be frozen, and matching writes to a RegExp. */
export function makeReadOnly<T>(root: T): T {
  const pending: object[] = [];
  const seen = new Set<object>();
  const visit = (value: unknown): void => {
    if (typeof value !== "object" || value === null || seen.has(value)) return;
    if (ArrayBuffer.isView(value) || types.isRegExp(value)) return;
    seen.add(value);
    pending.push(value);
  };
  visit(root);
  for (let value = pending.pop(); value; value = pending.pop()) {
    if (Array.isArray(value)) value.forEach(visit);
    else for (const key of Reflect.ownKeys(value)) visit(Object.getOwnPropertyDescriptor(value, key)?.value);
    if (types.isMap(value)) {
      for (const key of value.keys()) visit(key);
      for (const item of value.values()) visit(item);
      Object.defineProperties(value, MAP);
    } else if (types.isSet(value)) {
      for (const item of value) visit(item);
      Object.defineProperties(value, SET);
    } else if (types.isDate(value)) Object.defineProperties(value, DATE);
    Object.freeze(value);
  }
  return root;
}
