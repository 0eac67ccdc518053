import { createHash } from "node:crypto";
import { createReadStream, readdirSync } from "node:fs";
import { join } from "node:path";

/** Integers must be equal. Other numbers may differ as sums that were taken in another order do. */
export function sameAnswer(a, b) {
  if (a === b) return true;
  if (typeof a === "number" && typeof b === "number") {
    return !(Number.isInteger(a) && Number.isInteger(b)) && Math.abs(a - b) <= 1e-9 * Math.abs(a);
  }
  if (!a || !b || typeof a !== "object" || typeof b !== "object") return false;
  const keys = Object.keys(a);
  return keys.length === Object.keys(b).length && keys.every((key) => sameAnswer(a[key], b[key]));
}

/** The hash of a folder's parts end to end, which doesn't depend on where they were cut. */
export async function hashOfParts(folder) {
  const hash = createHash("sha1");
  const parts = readdirSync(folder).filter((name) => name.startsWith("part-"));
  for (const name of parts.sort()) {
    for await (const chunk of createReadStream(join(folder, name), { highWaterMark: 2 ** 20 })) hash.update(chunk);
  }
  return hash.digest("hex");
}
