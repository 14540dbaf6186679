import { describe, expect, test } from "vitest";
import type { Json } from "../../src/base/json.js";
import type { Filter, Message } from "../../src/topology/filter/filter.js";
import { explainFilter, matchesFilter } from "../../src/topology/filter/match.js";
import { onAttributes, onBody, passes, withAttributes, withBody } from "./support.js";

describe("matchesFilter", () => {
  test.each<[item: Json, accepted: Json[], refused: Json[]]>([
    ["paid", ["paid", ["new", "paid"]], ["Paid", "paid ", ["new"], '["paid"]']],
    [5, [5, 5.000001, [1, 5]], ["5", 5.00001]],
    [true, [[true]], ["true", [false], 1]],
    [null, [[null]], ["null", 0]],
    [{ prefix: "eu-" }, ["eu-", "eu-west"], ["EU-west", "neu-", 1]],
    [{ suffix: ".pdf" }, ["a.pdf"], ["a.pdf.zip", "apdf"]],
    [{ "equals-ignore-case": "Été" }, ["éTÉ"], ["ete", 1]],
    [{ wildcard: "a*aab*a" }, ["aaaba", "aaaaabxa"], ["aaba", "aaab", "a"]],
    [{ wildcard: "ab*ba" }, ["abba"], ["aba"]],
    [{ wildcard: "1\\*.*" }, ["1*.5"], ["12.5", "1*x5"]],
    [{ "anything-but": ["a", "5"] }, ["b", 5, ["a", "b"]], ["a", ["a", "5"]]],
    [{ "anything-but": 0 }, [1, "0"], [0, -0]],
    [{ "anything-but": { prefix: "test-" } }, ["live-1"], ["test-1"]],
    [{ "anything-but": { wildcard: "*.tmp" } }, ["a.txt"], ["a.tmp"]],
    [{ numeric: [">", 1.15, "<=", 2] }, [1.15001, 2, [0, 2]], [1.15, 2.00001, "2"]],
    [{ numeric: ["<", 0] }, [-0.00001, -1e12], [0, 1e300]],
    [{ cidr: "10.1.2.3/16" }, ["10.1.0.0", "10.1.255.255"], ["10.2.0.0", "10.1.0.256", "::a01:0", "10.1"]],
    [{ cidr: "2001:db8::/32" }, ["2001:DB8:0:0:0:0:0:1", "2001:db8::1.2.3.4"], ["2001:db9::", "32.1.13.184"]],
    [{ exists: true }, ["a", 0, [false]], [[], [null], [""]]],
    [{ exists: false }, [[]], ["a", [null]]],
  ])("%j in both scopes", (item, accepted, refused) => {
    for (const value of [...accepted, ...refused]) {
      const expected = accepted.includes(value);
      expect(passes(onBody({ k: [item] }), withBody({ k: value })), `body ${value}`).toBe(expected);
      expect(passes(onAttributes({ k: [item] }), withAttributes({ k: value })), `attribute ${value}`).toBe(expected);
    }
  });

  test("every key must hold, and one alternative of each $or", () => {
    const filter = onBody({ shop: ["eu"], order: { $or: [{ rush: [true] }, { total: [{ numeric: [">", 99] }] }] } });
    expect(passes(filter, withBody({ shop: "eu", order: { total: 100 } }))).toBe(true);
    expect(passes(filter, withBody({ shop: "us", order: { rush: true } }))).toBe(false);
    expect(passes(filter, withBody({ shop: "eu", order: {}, rush: true }))).toBe(false);
  });

  test("dots, nesting and lists of objects name the same key", () => {
    for (const filter of [onBody({ "a.b": { c: [1] } }), onBody({ a: { b: { c: [1] } } })]) {
      expect(passes(filter, withBody({ a: { "b.c": 1 } }))).toBe(true);
      expect(passes(filter, withBody({ a: [{ b: 1 }, [{ b: { c: [2, 1] } }]] }))).toBe(true);
      expect(passes(filter, withBody({ a: { c: 1 } }))).toBe(false);
    }
  });

  test("reads each type of attribute as SNS does", () => {
    const matches = (DataType: string, StringValue: string) =>
      matchesFilter('{"n": [250]}', { attributes: { n: { DataType, StringValue } } });
    expect([matches("Number", "2.5e2"), matches("Number.int", "250"), matches("String.Array", "250")]).not.toContain(
      false,
    );
    expect([matches("Number", "0xfa"), matches("Binary", "250"), matches("String.Array", "[250")]).not.toContain(true);
  });

  test("an empty policy admits everything, and an invalid one nothing", () => {
    expect(matchesFilter({}, { scope: "MessageBody", body: "text" })).toBe(true);
    expect(matchesFilter("", {})).toBe(true);
    expect(matchesFilter({ type: "paid" }, withAttributes({ type: "paid" }))).toBe(false);
  });

  test("names that every object inherits are ordinary keys", () => {
    expect(matchesFilter('{"constructor": [{"exists": false}]}', withAttributes({ a: 1 }))).toBe(true);
    expect(matchesFilter('{"__proto__": [1]}', { scope: "MessageBody", body: '{"__proto__": 1}' })).toBe(true);
  });

  test("copes with very deep bodies and repetitive text", () => {
    const depth = 100_000;
    expect(passes(onBody({ a: [1] }), { body: `{"a":${"[".repeat(depth)}1${"]".repeat(depth)}}` })).toBe(true);
    expect(passes(onBody({ a: [1] }), { body: `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}` })).toBe(false);
    const run = "a".repeat(50_000);
    expect(passes(onBody({ k: [{ wildcard: `*${run}b${run}*a*` }] }), withBody({ k: run.repeat(20) }))).toBe(false);
  });
});

describe("explainFilter", () => {
  test.each<[Filter, Message, string]>([
    [
      onAttributes({ shop: ["eu"], type: ["paid", { prefix: "refund" }] }),
      withAttributes({ shop: "eu", type: "new" }),
      'attribute "type" is "new", but the filter wants "paid" or text starting with "refund"',
    ],
    [
      onAttributes({ total: [{ numeric: [">", 0] }] }),
      withAttributes({ total: "5" }),
      'attribute "total" is "5", but the filter wants a number > 0 (a String never matches a number; publish it as a Number)',
    ],
    [
      onBody({ id: ["5"] }),
      withBody({ id: 5 }),
      'body key "id" is 5, but the filter wants "5" (only a String matches text; publish it as one)',
    ],
    [
      onBody({ type: ["paid"] }),
      withBody({ type: "PAID" }),
      'body key "type" is "PAID", but the filter wants "paid" (letter case matters)',
    ],
    [
      onBody({ user: [{ exists: true }] }),
      withBody({ user: { id: 1 } }),
      'body key "user" is an object, and filters see only the values inside one, but the filter wants a value that is not null or empty',
    ],
    [onBody({ a: { b: [1] } }), { body: "[1]" }, 'the body is not a JSON object, but the filter wants "a.b" to be 1'],
    [
      onAttributes({ test: [{ exists: false }] }),
      {},
      'the message has no attributes, and exists: false on "test" matches only if the message has some other attribute',
    ],
    [
      onAttributes({ type: ["paid"] }),
      withBody({ type: "paid" }),
      'the message has no attributes, but the filter wants "type" to be "paid"; it would match with filterPolicyScope: MessageBody',
    ],
    [
      onBody({ type: ["paid"] }),
      { ...withAttributes({ type: "paid" }), body: "{}" },
      'body key "type" is missing, but the filter wants "paid"; it would match with filterPolicyScope: MessageAttributes',
    ],
    [
      onBody({ $or: [{ a: [1] }, { b: [2] }] }),
      withBody({ a: "\u009b\n" }),
      'no $or alternative matches: body key "a" is "\\u009b\\n", but the filter wants 1; body key "b" is missing, but the filter wants 2',
    ],
  ])("says why %j refuses %j", (filter, message, reason) => {
    expect(explainFilter(filter, message)).toEqual({ matches: false, reason });
  });

  test("says what matched", () => {
    expect(explainFilter(onBody({ $or: [{ a: [1] }, { b: [2] }] }), withBody({ b: [1, 2] }))).toEqual({
      matches: true,
      reason: 'body key "b" is [1, 2]',
    });
  });
});
