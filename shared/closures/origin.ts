import type { Access, Callable } from "./sites.js";

/** How a function came to be, which is what it takes to make it again elsewhere. */
export type Origin =
  | { kind: "function" | "class"; site: string; access: Access | undefined }
  | { kind: "member"; owner: Callable; isStatic: boolean; key: PropertyKey; part: MemberPart }
  | { kind: "bound"; target: Callable; args: unknown[] };

export type MemberPart = "value" | "get" | "set";

class Returns {
  constructor(target: object) {
    // biome-ignore lint/correctness/noConstructorReturn: a subclass then adds its private fields to `target`
    return target;
  }
}

/** A private field on the function itself: invisible to the job, and far cheaper than a WeakMap in a row callback. */
class Stamp extends Returns {
  readonly #origin: Origin;

  constructor(target: object, origin: Origin) {
    super(target);
    this.#origin = origin;
  }

  static read(target: object): Origin | undefined {
    return #origin in target ? target.#origin : undefined;
  }
}

export const originOf = Stamp.read;

function stampOnce(target: unknown, origin: Origin): void {
  if (typeof target === "function" && !originOf(target)) new Stamp(target, origin);
}

function stampMembers(owner: Callable, isStatic: boolean): void {
  const holder = isStatic ? owner : owner.prototype;
  for (const key of Reflect.ownKeys(holder)) {
    const descriptor = Object.getOwnPropertyDescriptor(holder, key);
    for (const part of ["value", "get", "set"] as const) {
      stampOnce(descriptor?.[part], { kind: "member", owner, isStatic, key, part });
    }
  }
}

/** What converted code calls as it creates functions and classes. */
export const originHooks = {
  fn(created: Callable, site: string, access?: Access): Callable {
    new Stamp(created, { kind: "function", site, access });
    return created;
  },

  /** Called from a static block, so methods exist and static fields don't yet. */
  cls(created: Callable, name: string, site: string, access?: Access): void {
    new Stamp(created, { kind: "class", site, access });
    // Bundling renames classes whose names collide, and keys are hashed by class name.
    if (name && typeof created.name === "string") Object.defineProperty(created, "name", { value: name });
    stampMembers(created, true);
    stampMembers(created, false);
  },

  accessor(literal: object, key: string, part: MemberPart, site: string, access?: Access): object {
    stampOnce(Object.getOwnPropertyDescriptor(literal, key)?.[part], { kind: "function", site, access });
    return literal;
  },

  /** Stands in for every `x.bind(...)`, since a bound function hides what it was made from. */
  bind(target: { bind(...args: unknown[]): unknown }, ...args: unknown[]): unknown {
    const bound = target.bind(...args);
    if (typeof target === "function" && target.bind === Function.prototype.bind) {
      stampOnce(bound, { kind: "bound", target: target as Callable, args });
    }
    return bound;
  },
};
