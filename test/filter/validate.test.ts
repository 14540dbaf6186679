import { expect, test } from "vitest";
import { validateFilter } from "../../src/topology/filter/validate.js";
import { words } from "./support.js";

const keys = (count: number) => Object.fromEntries(words(count, "k").map((key) => [key, ["x"]]));
const either = (count: number) => ({ a: words(3), $or: [{ b: words(25) }, { c: words(count) }] });
const wildcards = (count: number, tail: string) => words(count).map((word) => ({ wildcard: word + tail }));

test.each<[unknown, string]>([
  ["paid", 'its value must be a list; write ["paid"]'],
  [[], "its list is empty"],
  [{}, "it is an empty object"],
  [{ prefix: "a" }, 'an operator must be inside a list; write [{"prefix":"a"}]'],
  [{ inner: ["a"] }, "set the scope to MessageBody"],
  [[["a"]], "a list cannot hold another list"],
  [[{}], "exactly one operator"],
  [[{ prefix: "a", suffix: "z" }], "exactly one operator"],
  [[{ startsWith: "a" }], '"startsWith" is not an operator; use one of prefix,'],
  [[{ prefix: 1 }], "prefix takes one string, not 1; put it in quotes"],
  [[{ wildcard: "*a*b*c*" }], "has 4 stars; use at most 3"],
  [[{ exists: "true" }], "exists takes true or false"],
  [[{ cidr: "10.0.0.0" }], "cidr takes one address range"],
  [[{ cidr: "10.0.0.0/33" }], "cidr takes one address range"],
  [[{ "anything-but": { numeric: [">", 1] } }], "anything-but takes a value"],
  [[{ "anything-but": [{ prefix: "a" }] }], "anything-but takes a value"],
  [[{ numeric: ["!=", 1] }], "numeric takes a comparison"],
  [[{ numeric: ["<", 9, ">", 1] }], "lower bound first"],
  [[{ numeric: [">", 1, "<", 3, "<", 5] }], "numeric takes a comparison"],
  [[{ numeric: [">", "1"] }], "a number without quotes"],
  [[{ numeric: [">=", 1, "<=", 1] }], "must be less than the upper bound"],
  [[-1e9 - 1], "outside the range"],
])("refuses %j, naming the key and the way out", (value, advice) => {
  const problems = validateFilter({ type: value });
  expect(problems).toEqual([expect.stringContaining(advice)]);
  expect(problems[0]).toMatch(/^Filter key "type": /);
});

test("reports every bad key at once", () => {
  expect(validateFilter({ a: { b: 1 }, c: [], $or: [{ d: [1] }] }, "MessageBody")).toEqual([
    expect.stringContaining('"a.b"'),
    expect.stringContaining('"c"'),
    expect.stringContaining('"$or": it takes two or more policies'),
  ]);
});

test.each<[limit: string, within: unknown, past: unknown]>([
  ["6 keys", keys(5), keys(6)],
  ["6 keys", { $or: [keys(5), { z: [1] }] }, { a: keys(3), b: keys(3) }],
  ["151 combinations", { a: words(150) }, { a: words(151) }],
  ["152 combinations", { a: { b: words(75) } }, { a: { b: words(76) } }],
  ["153 combinations", either(25), either(26)],
  ["121 points", { a: wildcards(10, "*") }, { a: wildcards(11, "*") }],
  ["150 points", { a: wildcards(4, "*x*") }, { a: wildcards(5, "*x*") }],
  ["256 KB", { a: ["é".repeat(131_000)] }, { a: ["é".repeat(131_100)] }],
])("stops at %s", (limit, within, past) => {
  expect(validateFilter(within, "MessageBody")).toEqual([]);
  expect(validateFilter(past, "MessageBody")).toEqual([expect.stringContaining(limit)]);
});

test.each<unknown>([
  "",
  '\ufeff{"a": [1000000000]}',
  { $or: ["an ordinary key"] },
  { $or: [{ prefix: "a" }, { suffix: "z" }] },
  { file: { prefix: ["a field named like an operator"] } },
  { a: [{ "anything-but": { "equals-ignore-case": ["a", "b"] } }] },
])("accepts %j", (policy) => {
  expect(validateFilter(policy, "MessageBody")).toEqual([]);
});

test("answers junk, cycles and runaway policies with one message", () => {
  const cycle: Record<string, unknown> = {};
  cycle.a = cycle;
  let doubling: unknown = { a: [1] };
  for (let i = 0; i < 100; i++) doubling = { $or: [doubling, doubling] };
  const sideBySide = Object.fromEntries(words(2000).map((key) => [key, { $or: [{ a: [1] }, { b: [1] }] }]));
  const deep = `${'{"a":'.repeat(100_000)}[1]${"}".repeat(100_000)}`;
  const notJson = [{ a: [Number.NaN] }, { a: [1n] }, { a: [new Date(0)] }, { a: undefined }, { a: new Array(1e9) }];

  for (const junk of [undefined, null, 5, [], "{", "[]", cycle, doubling, sideBySide, deep, ...notJson]) {
    expect(validateFilter(junk, "MessageBody")).toHaveLength(1);
  }
  expect(validateFilter({ a: [1] }, "body" as never)).toEqual([expect.stringContaining('"MessageBody"')]);
});
