// Changing a part of a filter or a policy.
import { expect, test } from "vitest";
import { folded, modelOf, up } from "./support.js";

const wired = (filter: string) =>
  up(
    "createTopic: t",
    "createQueue: q",
    `subscribe: { topic: t, queue: q, filterPolicyScope: MessageBody, filterPolicy: ${filter} }`,
  );
const edit = (fields: string) => up(`updateSubscription: { topic: t, queue: q, ${fields} }`);
const filterAfter = (...texts: string[]) =>
  JSON.parse([...modelOf(texts, { vars: { more: ["x", "y"] } }).subscriptions.values()][0].settings.FilterPolicy);

test("two branches that each add a value both keep theirs, even if it is the same one", () => {
  const branches = ["b", "[c]", "[c, { prefix: d }]"].map((value) => edit(`addToFilter: { type: ${value} }`));
  expect(filterAfter(wired("{ type: [a], n: [1] }"), ...branches)).toEqual({
    type: ["a", "b", "c", { prefix: "d" }],
    n: [1],
  });
});

test("an edit reaches nested keys, takes variables, and can exchange a key's only value", () => {
  const exchange = edit('addToFilter: { data: { kind: "${more}" } }, removeFromFilter: { data: { kind: a } }');
  expect(filterAfter(wired("{ data: { kind: [a], size: [1] } }"), exchange)).toEqual({
    data: { kind: ["x", "y"], size: [1] },
  });
});

test.each([
  ["null", "addToFilter: { type: b }", /has no filter, so it gets every message today/],
  ["null", "removeFromFilter: { type: b }", /has no filter/],
  ["{ type: [a] }", "addToFilter: { tpye: b }", /no key "tpye", so it passes any value today.*Did you mean "?type/],
  ["{ type: [a] }", "addToFilter: { constructor: b }", /no key "constructor"/],
  ["{ type: [a] }", "removeFromFilter: { type: a }", /last value of "type"/],
  ["{ type: [a, b] }", "removeFromFilter: { type: c }", /has no value "c"/],
  ["{ type: [a] }", "addToFilter: { type: { prefix: b } }", /holds a list of values/],
  ["{ type: [a] }", "addToFilter: { type: [{ nonsense: 1 }] }", /nonsense/],
  ["{ $or: [{ type: [a] }, { n: [1] }] }", "addToFilter: { type: b }", /which branch of \$or/],
])("with the filter %s, %s is refused with the reason", (filter, fields, message) => {
  expect(folded([wired(filter), edit(fields)]).findings).toMatchObject([
    { severity: "error", message: expect.stringMatching(message), place: { file: "2_test.yml", line: 2 } },
  ]);
});

const statement = (sid: string, account = "111111111111") =>
  `{ Sid: ${sid}, Effect: Allow, Principal: { AWS: "${account}" }, Action: sns:Publish }`;
const TOPIC = up(`createTopic: { name: t, policy: ${statement("A")} }`);
const update = (fields: string) => up(`updateTopic: { name: t, ${fields} }`);

test("statements are added, added again, replaced and removed by their Sid", () => {
  const { statements } = modelOf([
    TOPIC,
    update(`addStatements: ${statement("B")}`),
    update(`addStatements: [${statement("B")}, ${statement("C")}]`),
    update(`removeStatements: [A, C], addStatements: ${statement("A", "222222222222")}`),
  ]).topics.get("t");
  expect(statements).toMatchObject([{ Sid: "B" }, { Sid: "A", Principal: { AWS: "222222222222" } }]);
});

test.each([
  ["removeStatements: Z", /no statement with the Sid "Z"/],
  [`addStatements: ${statement("A", "222222222222")}`, /already has another statement/],
  ["addStatements: { Sid: B, Effect: Allow }", /needs Action/],
])("%s is refused", (fields, message) => {
  expect(folded([TOPIC, update(fields)]).findings).toMatchObject([
    { message: expect.stringMatching(message), place: { file: "2_test.yml" } },
  ]);
});
