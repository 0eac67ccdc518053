import { pack as packShared } from "msgpackr/pack";
import { unpack as unpackAny } from "msgpackr/unpack";
import { asBuffer } from "../bytes.js";

/**
 * A graph of values is written as a table of nodes, so that cycles and sharing survive and depth needs no stack.
 * msgpackr sees only arrays, bytes and the primitives that it returns unchanged.
 */
export type TableNode = [Tag, ...Token[]];

/** A primitive, raw bytes, or the number of a node. */
export type Token = string | number | boolean | null | undefined | Uint8Array | NodeRef;
export type NodeRef = [node: number];

export enum Tag {
  /** items */
  Array,
  /** class or null, keys, values */
  Object,
  /** kind, class or null, number of contents, contents, properties */
  Builtin,
  /** kind, data: a primitive that msgpackr would change */
  Primitive,
  /** module, path */
  Reference,
  /** site, name, captures, properties */
  Function,
  /** site, handle or null, superclass, captures, static properties */
  Class,
  /** class, whether static, key, part */
  Member,
  /** target, this, arguments */
  Bound,
  /** value */
  Cell,
  /** class, data, and the decoding function where the table stands alone */
  Custom,
  /** handle, and its definition where the table stands alone */
  Handle,
}

/** A property is its key, these flags, and its value or else its getter and setter. */
export enum PropertyFlag {
  Enumerable = 1,
  Accessor = 2,
}

/** True unless msgpackr would replace a lone surrogate, or drop a leading U+FEFF. */
export function isSafeString(text: string): boolean {
  return text.isWellFormed() && text.charCodeAt(0) !== 0xfeff;
}

/** Plain data as bytes of its own: msgpackr's result is a view into a buffer that it shares between calls. */
export function pack(data: unknown): Uint8Array {
  return Buffer.from(packShared(data));
}

/** The reverse of {@link pack}. Bytes inside the result are views of `bytes`. */
export function unpack<T>(bytes: Uint8Array): T {
  return unpackAny(asBuffer(bytes)) as T;
}
