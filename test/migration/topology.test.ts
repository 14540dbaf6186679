import { describe, expect, test } from "vitest";
import { declareValid } from "../../src/migration/declare.js";
import { folded, SCOPE, up } from "./support.js";

const declared = (texts: string[], vars = {}) => declareValid(folded(texts).migrations, { ...SCOPE, vars });
const QUEUE = "arn:aws:sqs:eu-west-1:111111111111:dev-q";
const ROUTE = `arn:aws:sns:eu-west-1:111111111111:dev-t sqs ${QUEUE}`;
const ROUTED = up("createTopic: t", "createQueue: q", "subscribe: { topic: t, queue: q }");

test("the variables are those that were read in this environment", () => {
  const text = up(
    'createQueue: { name: a, delaySeconds: "${delay}", tags: { env: "${env}", team: "${team:-none}" } }',
    'createQueue: { name: b, delaySeconds: "${skipped}", only: ["${where}"] }',
  );
  const vars = { delay: 5, skipped: 6, where: "prod", unused: 7 };
  expect(declared([text], vars).variables).toEqual({ delay: 5, where: "prod" });
});

describe("what is forgotten", () => {
  const AGAIN = ["createQueue: { name: q, adopt: true }", "subscribe: { topic: t, queue: q, adopt: true }"];
  const DELETE = ["unsubscribe: { topic: t, queue: q }", "deleteQueue: q"];
  test.each([
    ["is listed with what hangs on it", ["forgetQueue: q"], [QUEUE, ROUTE]],
    ["stays listed when its other end is deleted", ["forgetQueue: q", "deleteTopic: t"], [QUEUE, ROUTE]],
    [
      "stays listed when it is deleted as a leftover",
      ["forgetQueue: q", "deleteQueue: { physicalName: dev-q }"],
      [QUEUE, ROUTE],
    ],
    ["is not listed once it is managed again", ["forgetQueue: q", ...AGAIN], []],
    ["is not listed once it is managed again and deleted", ["forgetQueue: q", ...AGAIN, ...DELETE], []],
    ["is listed although an earlier one was deleted", [...DELETE, ...AGAIN, "forgetQueue: q"], [QUEUE, ROUTE]],
  ])("%s", (_title, operations, keys) => {
    expect([...declared([ROUTED, up(...operations)]).forgotten]).toEqual(keys);
  });
});
