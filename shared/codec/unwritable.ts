// What has no place in a file or in a job's printed result, where only data in plain sight can go.
import { types } from "node:util";
import { BROADCAST } from "./read-only.js";
import { instanceName, Refusal } from "./refusal.js";

/** A call of a private method is no sign of state. */
const STATE_IN_SOURCE = /\bthis\.#[\w$]+(?![\w$(])|__classPrivateField|\{\s*\[native code\]/;

interface Traits {
  hidesState: boolean;
  /** Getters or a `Symbol.toStringTag`. With no field behind them, the state is in a WeakMap or under symbols. */
  suggestsState: boolean;
}

const traitsByPrototype = new WeakMap<object, Traits>();

function traitsOf(prototype: object): Traits {
  let traits = traitsByPrototype.get(prototype);
  if (traits) return traits;
  traits = { hidesState: false, suggestsState: Symbol.toStringTag in prototype };
  for (let link = prototype; Object.getPrototypeOf(link) !== null; link = Object.getPrototypeOf(link)) {
    const members: PropertyDescriptorMap = Object.getOwnPropertyDescriptors(link);
    const type: unknown = Object.getOwnPropertyDescriptor(link, "constructor")?.value;
    traits.hidesState ||= typeof type === "function" && STATE_IN_SOURCE.test(Function.prototype.toString.call(type));
    traits.suggestsState ||= Object.values(members).some(({ get }) => get);
  }
  traitsByPrototype.set(prototype, traits);
  return traits;
}

function isIterator(value: object): boolean {
  const isIterable = Symbol.iterator in value || Symbol.asyncIterator in value;
  return isIterable && typeof Reflect.get(value, "next") === "function";
}

/** Why a value can't be written as its fields, if it can't. The caller deals with `toJSON`, collections and dates. */
export function whyUnwritable(value: unknown): Refusal | undefined {
  if (typeof value === "function") return new Refusal("a function", "Call it, or leave it out.");
  if (typeof value === "symbol") return new Refusal("a symbol", "Use a string.");
  if (typeof value !== "object" || value === null) return undefined;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return undefined;
  if (types.isPromise(value)) return new Refusal("a Promise", "Add the missing `await`, or `Promise.all` for a list.");
  if (isIterator(value)) return new Refusal("an iterator", "Gather its items into an array first.");
  if (BROADCAST in value) return new Refusal("a broadcast", "Use its `.value`.");
  const { hidesState, suggestsState } = traitsOf(prototype);
  if (!hidesState && !(suggestsState && Object.keys(value).length === 0)) return undefined;
  return new Refusal(
    `${instanceName(value)} with private or native state`,
    "Map it to plain data first, or give its class a toJSON method. A codec serves only between the driver and tasks.",
  );
}
