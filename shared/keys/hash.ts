import { canonical } from "./canonical.js";

/** A key's hash, from 0 to 2^31 - 1. It is the same in every process and Node version. */
export function hashKey(key: unknown, seed = 0): number {
  if (typeof key === "number" && (key | 0) === key) return scramble((key | 0) + Math.imul(seed, 0x9e3779b9));
  const text = typeof key === "string" ? key : canonical(key);
  // FNV-1a, over UTF-16 code units.
  let hash = 0x811c9dc5 ^ seed;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return scramble(hash);
}

/** Spreads every bit over the result, as MurmurHash3's last step does, so that any modulus divides keys evenly. */
function scramble(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 1;
}
