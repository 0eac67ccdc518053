import assert from "node:assert/strict";
import { cases } from "./cases.js";

class Point {
  constructor(readonly x: number) {}
  toJSON() {
    return "not this";
  }
}
class Registry extends Map<string, number> {
  label = "kept";
}
class QuotaError extends RangeError {
  quota = 3;
}

const cycle: Record<string, unknown> = { name: "loop" };
cycle.self = [cycle, new Map([[cycle, new Set([cycle])]])];

const VALUES = {
  "negative zero": -0,
  "NaN and the infinities": [Number.NaN, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY],
  "large numbers": [2 ** 53, -(2 ** 31) - 1, 2 ** 32, 1e300, 5e-324],
  bigints: [0n, -1n, 10n ** 40n],
  "undefined beside null": { a: undefined, b: null },
  "a lone surrogate": "a\ud800b",
  "a lone surrogate as a key": { "\udc00": 1 },
  "a long string that starts with U+FEFF": `\ufeff${"x".repeat(500)}`,
  "the key __proto__": JSON.parse('{ "__proto__": { "polluted": true } }'),
  "an object with no prototype": Object.assign(Object.create(null), { a: 1 }),
  "registered symbols": { [Symbol.for("key")]: Symbol.for("value"), known: Symbol.iterator },
  "an array with holes": Object.assign(new Array(3), { 1: "x" }),
  "a match, with its index and groups": /(?<digit>\d)/.exec("a1"),
  "a Map and a Set": new Map<unknown, unknown>([[[1], new Set([-1n])]]),
  "a date and a pattern": [new Date(86_400_000), /a+/giu],
  "bytes of each kind": [
    Buffer.from("hi"),
    Uint8Array.of(1),
    Float64Array.of(-0),
    BigInt64Array.of(-5n),
    new ArrayBuffer(2),
  ],
  "a view of part of a buffer": Int16Array.of(1, 2, 3).subarray(1),
  "a URL": new URL("https://example.com/a?b=c"),
  "boxed primitives": [Object(1), Object("s")],
  "an instance that has toJSON": new Point(1),
  "a subclass of Map": new Registry([["a", 1]]),
  "an error with a class, a field and a cause": new QuotaError("over", { cause: new TypeError("why") }),
  "a cycle": cycle,
};

const roundTrips = Object.entries(VALUES).map(([name, value]) => [
  `${name} comes back as it went in`,
  async (sc) => {
    const shared = sc.broadcast(value);
    const rows = sc
      .parallelize([value, value], 1)
      .flatMap((row) => [row, value, shared.value])
      .map((row) => [Math.random(), row])
      .reduceByKey((a) => a);
    const all = (await rows.collect()).map(([, row]) => row);
    assert.deepEqual(all, new Array(6).fill(value));
  },
]);

export default cases({
  ...Object.fromEntries(roundTrips),
  "an error keeps its stack, and one of Node's its code": async (sc) => {
    const [stack, error] = await sc
      .parallelize(["no url"], 1)
      .map((text) => {
        try {
          return new URL(text);
        } catch (error) {
          return [error.stack, error];
        }
      })
      .first();
    assert.deepEqual([error instanceof TypeError, error.code, error.stack], [true, "ERR_INVALID_URL", stack]);
  },
  "an object that is held twice is one object": async (sc) => {
    const one = { n: 1 };
    const pair = [one, one];
    assert.equal(
      await sc
        .parallelize([0])
        .map(() => pair[0] === pair[1])
        .first(),
      true,
    );
  },
  "a chain of 100,000 objects needs no deep stack": async (sc) => {
    let list = null;
    for (let i = 0; i < 100_000; i++) list = { i, next: list };
    let length = 0;
    for (
      let link = await sc
        .parallelize([0])
        .map(() => list)
        .first();
      link;
      link = link.next
    )
      length++;
    assert.equal(length, 100_000);
  },
  "a unique symbol is refused": (sc) =>
    assert.rejects(sc.parallelize([{ id: Symbol() }]).count(), /`id`, a unique symbol/),
});
