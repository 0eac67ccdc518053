import { expect, test } from "vitest";
import { toJson } from "../../shared/json.js";

test.each([
  [
    { a: [1, "x", null, undefined], at: new Date(0), gone: undefined },
    '{"a":[1,"x",null,null],"at":"1970-01-01T00:00:00.000Z"}',
  ],
  [{ a: [{ n: 2n ** 64n }] }, '{"a":[{"n":18446744073709551616}]}'],
  [[Number.NaN, Number.NEGATIVE_INFINITY], '["NaN","-Infinity"]'],
  [{ a: new Map([["k", new Set([1])]]), b: new Map([[1, 2]]) }, '{"a":{"k":[1]},"b":[[1,2]]}'],
  [{ toJSON: () => 5n }, "5"],
  [undefined, "null"],
])("case %# loses nothing as JSON", (value, text) => expect(toJson(value)).toBe(text));

test("a value that contains itself is refused", () => {
  const loop = { a: [] };
  loop.a.push(loop, loop);
  expect(() => toJson(loop)).toThrow(/contains itself/);
});
