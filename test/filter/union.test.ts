import { expect, test } from "vitest";
import type { JsonObject } from "../../src/base/json.js";
import { covers, intersectionOf, unionOf } from "../../src/topology/filter/union.js";
import { onAttributes, onBody, words } from "./support.js";

test.each<[wide: JsonObject, narrow: JsonObject]>([
  [{ t: ["a", "b"] }, { t: ["a"] }],
  [{ t: ["a"] }, { t: ["a"], u: [1] }],
  [{ n: [{ numeric: [">=", 0] }] }, { n: [7, { numeric: [">", 0, "<", 5] }] }],
  [{ t: [{ prefix: "or" }] }, { t: ["or", { prefix: "order" }, { wildcard: "or*x" }] }],
  [{ t: [{ "anything-but": "a" }] }, { t: [{ "anything-but": ["a", "b"] }] }],
  [{ t: [{ "anything-but": { prefix: "test" } }] }, { t: [{ prefix: "live" }] }],
  [{ t: [{ exists: true }] }, { t: ["a", { suffix: "z" }] }],
  [{ ip: [{ cidr: "10.0.0.0/8" }] }, { ip: [{ cidr: "10.1.0.0/16" }] }],
  [{ $or: [{ "a.b": [1] }, { "a.b": [2] }, { c: [3] }] }, { a: { b: [1, 2] } }],
])("%j covers %j, and not the reverse", (wide, narrow) => {
  expect(covers(onBody(wide), onBody(narrow))).toBe(true);
  expect(covers(onBody(narrow), onBody(wide))).toBe(false);
});

test("no filter covers every filter, and one scope never covers the other", () => {
  expect(covers(undefined, onBody({ a: [1] }))).toBe(true);
  expect(covers(onBody({}), undefined)).toBe(true);
  expect(covers(onBody({ a: [{ exists: true }, { exists: false }] }), undefined)).toBe(false);
  expect(covers(onBody({ a: [1] }), onAttributes({ a: [1] }))).toBe(false);
});

test.each<[JsonObject, JsonObject, JsonObject | undefined]>([
  [
    { s: [1], o: { t: ["a", "b"] } },
    { s: [1], o: { t: ["b", "c"] } },
    { s: [1], o: { t: ["a", "b", "c"] } },
  ],
  [
    { s: [1], t: ["a"] },
    { s: [1], u: ["b"] },
    { s: [1], $or: [{ t: ["a"] }, { u: ["b"] }] },
  ],
  [{ t: words(100) }, { t: words(150).slice(50) }, { t: words(150) }],
  [{ t: words(100) }, { t: words(51, "w") }, undefined],
  [{ a: [1], b: [1], c: [1] }, { d: [1], e: [1], f: [1] }, undefined],
  [{ prefix: ["a"] }, { t: ["b"] }, undefined],
  [{ t: "invalid" }, { t: ["b"] }, undefined],
])("union %#", (a, b, union) => {
  expect(unionOf(onBody(a), onBody(b))).toEqual(union && onBody(union));
});

test.each<[JsonObject, JsonObject, JsonObject | undefined]>([
  [{ t: ["a"] }, { o: { u: [1] } }, { t: ["a"], o: { u: [1] } }],
  [{ t: ["a", "b"] }, { t: ["b", "c"] }, { t: ["b"] }],
  [{ t: ["ab", "c"] }, { t: [{ prefix: "a" }] }, { t: ["ab"] }],
  [{ n: [{ numeric: ["<", 9] }] }, { n: [{ numeric: [">=", 1] }] }, { n: [{ numeric: [">=", 1, "<", 9] }] }],
  [{ n: [{ numeric: ["<=", 1] }] }, { n: [{ numeric: [">=", 1] }] }, { n: [{ numeric: ["=", 1] }] }],
  [{ t: [{ "anything-but": "a" }] }, { t: [{ "anything-but": "b" }] }, { t: [{ "anything-but": ["a", "b"] }] }],
  [{ $or: [{ t: ["a"] }, { u: [1] }] }, { t: ["b"] }, { u: [1], t: ["b"] }],
  [{ t: ["a"] }, { t: ["b"] }, undefined],
  [{ t: [{ prefix: "a" }] }, { t: [{ suffix: "a" }] }, undefined],
  [{ t: words(20) }, { u: words(20) }, undefined],
])("intersection %#", (a, b, intersection) => {
  expect(intersectionOf(onBody(a), onBody(b))).toEqual(intersection && onBody(intersection));
});

test("filters of different scopes do not combine", () => {
  expect(unionOf(onBody({ a: [1] }), onAttributes({ a: [2] }))).toBeUndefined();
  expect(intersectionOf(onBody({ a: [1] }), onAttributes({ b: [2] }))).toBeUndefined();
});

test("combines policies whose many alternatives share a huge list", () => {
  const shared = { id: [{ "anything-but": words(20_000) }] };
  const alternatives = (stem: string) => words(70, stem).map((word) => ({ a: [word], b: [word] }));
  const [a, b] = [onBody({ ...shared, $or: alternatives("v") }), onBody({ ...shared, $or: alternatives("w") })];
  expect(unionOf(a, b)?.policy.$or).toEqual([...alternatives("v"), ...alternatives("w")]);
  expect(intersectionOf(a, b)).toBeUndefined();
});
