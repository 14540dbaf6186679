import { expect, test } from "vitest";
import { after, kill, withStore } from "../support/kill.js";
import { lambdaApp, refusal } from "./lambda-support.js";

const ORDERS = { topic: "orders", function: "worker" };
const SUBSCRIBED = [[{ createTopic: "orders" }], [{ subscribe: ORDERS }]];

const statementIds = (app) => Object.keys(app.aws.snapshot().functionPolicies?.[app.workerArn] ?? {}).sort();

test("a function admits a live topic before it is subscribed, and for as long as it is", async () => {
  const app = await lambdaApp(SUBSCRIBED, { lagMs: { delivery: 50_000 } });
  const theirs = { Action: "lambda:InvokeFunction", Principal: "s3.amazonaws.com", StatementId: "theirs" };
  await app.aws.lambda.addPermission({ FunctionName: "worker", ...theirs });
  await app.migrate({ to: "1" });
  app.aws.intercept(
    async ({ action }) => void (action === "Subscribe" && (await app.publish("orders", "first"))),
    "after",
  );

  await app.migrate();
  expect(app.received()).toEqual(["first"]);
  expect(statementIds(app)).toEqual([expect.stringMatching(/^fanout-shop-dev-orders-/), "theirs"]);
  await app.rollback();

  expect(app.writes().slice(1)).toEqual(["AddPermission", "Subscribe", "Unsubscribe", "RemovePermission"]);
  expect(statementIds(app)).toEqual(["theirs"]);
});

test("one function's permissions are written one at a time, through a lost reply", async () => {
  const topics = ["a", "b", "c", "d", "e"];
  const app = await lambdaApp([
    topics.flatMap((topic) => [{ createTopic: topic }, { subscribe: { ...ORDERS, topic } }]),
  ]);
  app.once("AddPermission", "lose-reply");

  await app.migrate();
  expect(statementIds(app)).toHaveLength(5);
  await app.rollback();

  expect([statementIds(app), app.aws.violations]).toEqual([[], []]);
});

test("finishing a killed run never takes the statement away", async () => {
  const app = await lambdaApp(SUBSCRIBED);
  await kill(app, app.migrate, after("Subscribe"));

  await app.migrate();

  expect(statementIds(app)).toHaveLength(1);
  expect(app.writes()).not.toContain("RemovePermission");
});

test("protocol: lambda asks nothing of Lambda, and keeps the first format", async () => {
  const app = await lambdaApp([]);
  app.add([{ createTopic: "orders" }, { subscribe: { topic: "orders", protocol: "lambda", endpoint: app.workerArn } }]);

  await app.migrate();

  expect(app.writes()).toEqual(["CreateTopic", "Subscribe"]);
  expect((await withStore(app, (store) => store.read())).ledger.requires).toBeUndefined();
});

test("a topic that feeds another admits itself to that one's function, and one consent covers the removal", async () => {
  const link = { topic: "all", toTopic: "orders" };
  const up = [{ createTopic: "all" }, { createTopic: "orders" }, { subscribe: ORDERS }, { subscribe: link }];
  const app = await lambdaApp([up], { config: { environments: { dev: { protected: true } } } });
  await app.migrate();
  await app.publish("all", "one");
  expect(app.received()).toEqual(["one"]);

  app.add({ allow: ["removal"], up: [{ unsubscribe: link }] });
  await app.migrate();

  expect(statementIds(app)).toEqual([expect.stringContaining("-orders-")]);
});

test("a forgotten topic keeps reaching its function", async () => {
  const app = await lambdaApp(SUBSCRIBED);
  await app.migrate();
  app.add([{ forgetTopic: "orders" }]);

  await app.migrate();

  await app.publish("orders", "one");
  expect(app.received()).toEqual(["one"]);
});

test.each([
  ["wroker", "function wroker does not exist."],
  ["arn:aws:lambda:us-east-1:222222222222:function:far", "is in another account"],
])("%s is refused before the first write", async (name, message) => {
  const app = await lambdaApp([[{ createTopic: "orders" }, { subscribe: { ...ORDERS, function: name } }]]);

  expect(await refusal(app.migrate())).toContain(message);

  expect(app.writes()).toEqual([]);
});

test("repair replaces a statement that admits another topic", async () => {
  const app = await lambdaApp(SUBSCRIBED);
  await app.migrate();
  const statement = { FunctionName: "worker", StatementId: statementIds(app)[0] };
  await app.aws.lambda.removePermission(statement);
  const other = { Action: "lambda:InvokeFunction", Principal: "sns.amazonaws.com", SourceArn: app.topicArn("other") };
  await app.aws.lambda.addPermission({ ...statement, ...other });
  app.later();
  expect((await app.drift()).changes).toMatchObject([{ kind: "invocation", fields: [{ name: "sourceArn" }] }]);

  await app.repair();

  await app.publish("orders", "one");
  expect(app.received()).toEqual(["one"]);
});
