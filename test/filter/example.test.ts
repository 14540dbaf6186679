import { expect, test } from "vitest";
import type { Json } from "../../src/base/json.js";
import { exampleMessage } from "../../src/topology/filter/example.js";
import { onAttributes, onBody, withAttributes, withBody, words } from "./support.js";

test.each<[before: Json[], after: Json[], lost: Json]>([
  [["paid", "refunded"], ["paid"], "refunded"],
  [[{ numeric: [">", 0] }], [{ numeric: [">", 100] }], 1],
  [[{ numeric: [">=", 100] }], [{ numeric: [">", 100] }], 100],
  [[{ numeric: [">", 0, "<", 1] }], ["x"], 0.5],
  [[{ prefix: "order_" }], [{ prefix: "order_paid" }], "order_example"],
  [[{ suffix: ".pdf" }], [{ prefix: "example" }], ".pdf"],
  [[{ wildcard: "a*z" }], ["az"], "aexamplez"],
  [[{ "equals-ignore-case": "eu" }], ["eu", "EU"], "Eu"],
  [[{ "anything-but": "US" }], [{ "anything-but": ["US", "CA"] }], "CA"],
  [[{ cidr: "10.0.0.0/16" }], [{ cidr: "10.0.0.0/24" }], "10.0.255.255"],
  [[{ cidr: "2001:db8::/32" }], ["x"], "2001:db8::1"],
  [[{ exists: true }], ["a"], "example"],
  [[true, false], [true], [false]],
])("narrowing %j to %j loses %j", (before, after, lost) => {
  expect(exampleMessage(onAttributes({ k: before }), [onAttributes({ k: after })])).toEqual({
    ...withAttributes({ k: lost }),
    body: "{}",
  });
});

test("nests the body as the filter does, and leaves out keys that only the others want", () => {
  const others = [onBody({ "order.type": ["paid"] }), onBody({ shop: ["eu"] }), onAttributes({ a: [1] })];
  expect(exampleMessage(onBody({ order: { type: ["paid", "new"] } }), others)).toEqual(
    withBody({ order: { type: "new" } }),
  );
});

test("gets past exists: false in either scope", () => {
  const absent = { test: [{ exists: false }] };
  expect(exampleMessage(undefined, [onBody(absent), onAttributes(absent)])).toEqual({ body: "example" });
  expect(exampleMessage(onAttributes(absent), [])?.attributes).toEqual(withAttributes({ other: "example" }).attributes);
  expect(exampleMessage(onBody({ a: [1] }), [onBody(absent)])).toEqual(withBody({ a: 1, test: "other" }));
});

test("finds the one value that a full topic leaves unheard", () => {
  const others = words(149).map((type) => onBody({ type: [type] }));
  expect(exampleMessage(onBody({ type: words(150) }), others)).toEqual(withBody({ type: "v149" }));
});

test("finds none where nothing is lost, or nothing can be published", () => {
  expect(exampleMessage(onBody({ a: [1] }), [onBody({ a: [1, 2] })])).toBeUndefined();
  expect(exampleMessage(onBody({ a: [1] }), [undefined])).toBeUndefined();
  expect(exampleMessage(onAttributes({ "a b": [1] }), [])).toBeUndefined();
});
