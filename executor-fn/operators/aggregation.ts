import { copier } from "../../shared/codec/encoded.js";
import type { Realm } from "../../shared/codec/realm.js";
import type { Aggregation } from "../../shared/protocol/operators.js";

/** What a fold's first value becomes. Each fold gets a zero of its own, since `add` may change it. */
export function startOf({ zero, create, add }: Aggregation, realm: Realm): (value: unknown) => unknown {
  if (!zero) return create ?? ((value) => value);
  const freshZero = copier(zero[0], realm, "The zero value");
  return (value) => add(freshZero(), value);
}
