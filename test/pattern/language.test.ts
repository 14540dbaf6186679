import { describe, expect, test } from "vitest";
import { matchesPattern } from "../../src/topology/pattern/match.js";
import { validatePattern } from "../../src/topology/pattern/pattern.js";

describe("one item of a list", () => {
  test.each([
    ["paid", ["paid", ["new", "paid"], [["paid"]]], ["Paid", "", null, [], { paid: "paid" }]],
    [5, [5], ["5", 5.000001]],
    [123456789012, [123456789012], [123456789013]],
    [null, [null, [null]], ["null", "", []]],
    [false, [false], ["false", 0, null]],
    [{ exactly: "a*" }, ["a*"], ["ab"]],
    [{ prefix: "" }, ["", "a"], [1, null]],
    [{ prefix: { "equals-ignore-case": "Eu-" } }, ["EU-west", "eu-"], ["us-eu-", 1]],
    [{ suffix: { "equals-ignore-case": ".PNG" } }, ["a.png"], ["a.png.txt"]],
    [{ "equals-ignore-case": "Été" }, ["éTÉ"], ["ete"]],
    [{ wildcard: "a*b*c*d*" }, ["abcd", "a-b-c-d-"], ["abdc", 1]],
    [{ wildcard: "a\\*\\\\*" }, ["a*\\", "a*\\b"], ["ab\\"]],
    [{ exists: true }, ["", null, 0, [1]], [[], {}, { a: 1 }]],
    [{ exists: false }, [[], { a: 1 }], [null, "", [1]]],
    [{ numeric: [">", 0, "<=", 5e9] }, [0.000001, 5e9], [0, 5e9 + 1, "1", null]],
    [{ numeric: ["=", 1.15] }, [1.15], [1.150001]],
    [{ numeric: [">", 0] }, [1], [6e9]],
    [{ cidr: "10.1.0.0/16" }, ["10.1.255.0"], ["10.2.0.0", "::1", 10]],
    [{ "anything-but": ["a", "b"] }, ["c", 1, null, ["a", "c"]], ["a", ["a", "b"], []]],
    [{ "anything-but": 0 }, [1, "0"], [0]],
    [{ "anything-but": { prefix: ["a", "b"] } }, ["ca", null], ["ab", "b"]],
    [{ "anything-but": { "equals-ignore-case": ["a"] } }, ["b"], ["A"]],
    [{ "anything-but": { wildcard: "" } }, ["a"], [""]],
  ])("%j", (item, matching, others) => {
    const matches = (value) => matchesPattern({ key: [item] }, { key: value });
    expect(validatePattern({ key: [item] })).toEqual([]);
    expect([...matching, ...others].filter(matches)).toEqual(matching);
  });
});

test("keys in a list of objects match in the same object, at any depth", () => {
  const event = { lines: [[{ sku: "a", parts: [{ size: 1 }, { size: 2 }] }], [{ sku: "b", gift: true }]] };
  expect(matchesPattern({ lines: { sku: ["a"], parts: { size: [2] } } }, event)).toBe(true);
  expect(matchesPattern({ lines: { sku: ["b"], parts: { size: [2] } } }, event)).toBe(false);
  expect(matchesPattern({ lines: { gift: [{ exists: false }] } }, event)).toBe(false);
  expect(matchesPattern({ lines: { gift: [true], parts: { size: [{ exists: false }] } } }, event)).toBe(true);
});

test("dots in names are nesting, and a key's last mention counts", () => {
  expect(matchesPattern({ "a.b": { c: [1], d: [2] } }, { a: { "b.c": 1 }, "a.b.d": 2 })).toBe(true);
  expect(matchesPattern({ a: { b: [1] }, "a.b": [2] }, { a: { b: 2 } })).toBe(true);
  expect(matchesPattern({ a: { b: [{ exists: false }] } }, {})).toBe(true);
});

test("$or nests, and is an ordinary key where it holds no alternatives", () => {
  const pattern = { source: ["shop"], $or: [{ a: [1] }, { b: { $or: [{ c: [2] }, { d: [3] }] } }] };
  expect(matchesPattern(pattern, { source: "shop", b: { d: 3 } })).toBe(true);
  expect(matchesPattern(pattern, { source: "shop", d: 3 })).toBe(false);
  expect(matchesPattern(pattern, { a: 1 })).toBe(false);
  expect(matchesPattern({ $or: [{ prefix: "a" }, { suffix: "z" }] }, { $or: "ab" })).toBe(true);
});

test("takes JSON text, and matches nothing that is not an event", () => {
  const absent = '\uFEFF{"a": [{"exists": false}]}\r\n';
  expect(matchesPattern(absent, '{"b": 1}')).toBe(true);
  for (const event of ["{", "[]", null, undefined, 1n]) expect(matchesPattern(absent, event)).toBe(false);
  expect(matchesPattern({ a: [1] }, `{"a": ${"[".repeat(50_000)}1${"]".repeat(50_000)}}`)).toBe(true);
});

const either = { $or: [{ a: [1] }, { b: [1] }] };
const wildcards = (count) => Array.from({ length: count }, (_, index) => ({ wildcard: `*:part/${index}/*` }));

test.each([
  ["{", "must be a JSON object"],
  [{}, "is empty"],
  [{ a: "x" }, 'write ["x"]'],
  [{ a: [] }, "list is empty"],
  [{ a: {} }, "empty object"],
  [{ a: [[1]] }, "another list"],
  [{ a: { prefix: "x" } }, "inside a list"],
  [{ a: [{ Prefix: "x" }] }, "not an operator"],
  [{ a: [{ prefix: "x", suffix: "y" }] }, "exactly one operator"],
  [{ a: [{ prefix: { suffix: "x" } }] }, "prefix takes one string"],
  [{ a: [{ exists: "true" }] }, "true or false"],
  [{ a: [{ numeric: ["<", 5, ">", 1] }] }, "lower bound first"],
  [{ a: [{ numeric: [">", 6e9] }] }, "outside the range"],
  [{ a: [{ cidr: "10.0.0.0" }] }, "address range"],
  [{ a: [{ wildcard: "a**" }] }, "two stars"],
  [{ a: [{ wildcard: "a\\b" }] }, "backslash"],
  [{ a: wildcards(4) }, "too complex"],
  [{ a: [{ "anything-but": null }] }, "a string, a number"],
  [{ a: [{ "anything-but": [1, "a"] }] }, "only strings or only numbers"],
  [{ a: [{ "anything-but": [] }] }, "only strings or only numbers"],
  [{ a: [{ "anything-but": { numeric: [">", 1] } }] }, "can hold one of"],
  [{ a: [{ "anything-but": { prefix: ["a", ""] } }] }, "cannot be empty"],
  [{ a: [{ "anything-but": { wildcard: "**" } }] }, "two stars"],
  [{ $or: [{ a: [1] }] }, "two or more"],
  [Object.fromEntries([..."abcdefghij"].map((name) => [name, either])), "1000 combinations"],
  [{ a: ["x".repeat(4096)] }, "4096 characters"],
])("refusal %#", (pattern, words) => {
  expect(validatePattern(pattern)).toEqual([expect.stringContaining(words)]);
});

test("takes wildcards and nesting up to the limits", () => {
  expect(validatePattern({ a: wildcards(3) })).toEqual([]);
  const nested = (leaf) => `${'{"":'.repeat(800)}${leaf}${"}".repeat(800)}`;
  expect(matchesPattern(nested("[1]"), nested("1"))).toBe(true);
});
