import { canonical } from "./canonical.js";

/** V8 keeps a long slice as a view of its whole source, so a kept key would keep a chunk of the input alive. */
export function detached<T>(value: T): T {
  return typeof value === "string" && value.length >= 13 ? (` ${value}`.slice(1) as T) : value;
}

/** Numbers distinct keys in the order they first appear. Keys compare by value. */
export class KeyIndex<K = unknown> {
  readonly keys: K[] = [];
  readonly #primitives = new Map<unknown, number>();
  readonly #objects = new Map<unknown, number>();

  /** The key's number. A new key gets the next one. */
  slot(key: K): number {
    if (typeof key === "object" || typeof key === "function") return this.#slot(this.#objects, canonical(key), key);
    return this.#primitives.get(key) ?? this.#slot(this.#primitives, detached(key));
  }

  /** The key's number, or undefined for a key that was never seen. */
  find(key: K): number | undefined {
    return typeof key === "object" ? this.#objects.get(canonical(key)) : this.#primitives.get(key);
  }

  #slot(slots: Map<unknown, number>, id: unknown, key = id as K): number {
    let slot = slots.get(id);
    if (slot === undefined) {
      slot = this.keys.push(key) - 1;
      slots.set(id, slot);
    }
    return slot;
  }
}
