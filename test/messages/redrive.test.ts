import { expect, test } from "vitest";
import { redriveDeadLetters as redrive } from "../../src/api/dlq/redrive.js";
import { redriveTo } from "../strict/fixture.js";
import { ATTRIBUTES, deadLetterApp, grouped, numbered } from "./support.js";

type App = Awaited<ReturnType<typeof deadLetterApp>>;

async function subscribe(app: App, topic: string, Endpoint: string, deadLetterArn: string, Protocol = "sqs") {
  const { TopicArn } = await app.aws.sns.createTopic({ Name: topic });
  await app.aws.sns.subscribe({ TopicArn, Protocol, Endpoint, Attributes: redriveTo(deadLetterArn) });
}

const wrapped = (app: App, topic: string, Message: string, type = "paid") =>
  JSON.stringify({
    Type: "Notification",
    TopicArn: app.topicArn(topic),
    Message,
    MessageAttributes: { type: { Type: "String", Value: type } },
  });

test("a queue's dead letters go back by AWS's move task, which is followed to its end", async () => {
  const app = await deadLetterApp();
  await app.deadLetter(numbered(30));
  const start = app.aws.clock.now();

  const result = await redrive({ ...app.onDlq, rate: 2 });

  expect(result).toEqual({
    queue: "billing-dlq",
    to: ["billing"],
    method: "move-task",
    moved: 30,
    skipped: 0,
    unseen: 0,
  });
  expect(app.aws.clock.now() - start).toBeGreaterThanOrEqual(15_000);
  expect(await app.billing.bodies()).toEqual(numbered(30));
  expect(app.writes()).toEqual(["StartMessageMoveTask"]);
  expect(app.said("step")).toContain("Waiting for AWS");
  expect(await redrive(app.onDlq)).toMatchObject({ moved: 0 });
});

test("a running task is joined, unless it does something else", async () => {
  const app = await deadLetterApp();
  await app.deadLetter(numbered(20));
  await app.queue("other");
  await app.aws.sqs.startMessageMoveTask({ SourceArn: app.dlq.arn, MaxNumberOfMessagesPerSecond: 1 });

  await expect(redrive({ ...app.onDlq, to: "other" })).rejects.toMatchObject({ code: "redrive-running" });
  await expect(redrive({ ...app.onDlq, max: 1 })).rejects.toMatchObject({ code: "redrive-running" });
  expect(await redrive({ ...app.onDlq, to: "billing" })).toMatchObject({ moved: 20 });
  expect(app.writes()).toEqual([]);
});

test("a lost reply to the start does not fail the redrive", async () => {
  const app = await deadLetterApp();
  await app.deadLetter(numbered(20));
  const lose = () => app.count("StartMessageMoveTask") === 1;
  app.aws.intercept(({ action }) => (action === "StartMessageMoveTask" && lose() ? "lose-reply" : undefined));
  expect(await redrive({ ...app.onDlq, rate: 1 })).toMatchObject({ method: "move-task", moved: 20 });
});

test("stopping cancels the task that it started", async () => {
  const app = await deadLetterApp();
  await app.deadLetter(numbered(50));
  const stop = new AbortController();
  app.aws.intercept(() => void (app.count("ListMessageMoveTasks") > 5 && stop.abort(new Error("stopped"))));
  await expect(redrive({ ...app.onDlq, rate: 1, signal: stop.signal })).rejects.toThrow("stopped");
  app.later();
  expect((await app.dlq.bodies()).length).toBeGreaterThan(40);
});

test("the mover takes over when the task is denied, or cannot tell a message's source", async () => {
  const app = await deadLetterApp();
  await app.deadLetter(["failed"]);
  await app.dlq.fill(["sent by hand"]);
  expect(await redrive(app.onDlq)).toMatchObject({ method: "mover", moved: 2, to: ["billing"], unseen: 0 });
  expect(await app.billing.bodies()).toEqual(["failed", "sent by hand"]);

  await app.deadLetter(["again"]);
  app.aws.intercept(({ action }) => (action === "StartMessageMoveTask" ? "deny" : undefined));
  expect(await redrive(app.onDlq)).toMatchObject({ method: "mover", moved: 1 });
  expect(app.said("wait")).toContain("sqs:StartMessageMoveTask");
});

test("in a shared queue each message goes home, and one with no home needs --to", async () => {
  const app = await deadLetterApp();
  const shipping = await app.queue("shipping", redriveTo(app.dlq.arn, 1));
  await app.dlq.fill(["stray"]);
  await app.deadLetter(["bill"]);
  await app.deadLetter(["ship"], shipping);

  await expect(redrive(app.onDlq)).rejects.toMatchObject({
    code: "ambiguous-destination",
    message: expect.stringContaining("billing or shipping"),
    hint: expect.stringContaining("--to"),
  });

  expect([await app.billing.bodies(), await shipping.bodies()]).toEqual([["bill"], ["ship"]]);
  await redrive({ ...app.onDlq, to: shipping.url });
  expect(await shipping.bodies()).toEqual(["stray"]);
});

test("a subscription's dead letters go to its queue, and never to a topic", async () => {
  const app = await deadLetterApp();
  const [undelivered, shipping] = [await app.queue("undelivered"), await app.queue("shipping")];
  await subscribe(app, "orders", app.billing.arn, undelivered.arn);
  await subscribe(app, "parcels", shipping.arn, undelivered.arn);
  await subscribe(app, "alerts", "arn:aws:lambda:us-east-1:000000000000:function:page", undelivered.arn, "lambda");
  const [order, parcel, alert] = ["orders", "parcels", "alerts"].map((topic) => wrapped(app, topic, "x"));
  await undelivered.fill([order, parcel, alert] as string[]);
  const options = { ...app.options, queue: "undelivered" };

  await expect(redrive(options)).rejects.toMatchObject({ code: "ambiguous-destination" });
  await expect(redrive({ ...options, to: app.topicArn("alerts") })).rejects.toThrow("is a topic");

  expect([await app.billing.bodies(), await shipping.bodies()]).toEqual([[order], [parcel]]);
  expect(await undelivered.bodies()).toEqual([alert]);
  expect(app.writes()).not.toContain("Publish");
});

test("in a queue shared with source queues, a subscription's dead letter goes back unless one of them hears the topic", async () => {
  const app = await deadLetterApp();
  const shipping = await app.queue("shipping");
  await subscribe(app, "parcels", shipping.arn, app.dlq.arn);
  await subscribe(app, "orders", shipping.arn, app.dlq.arn);
  await app.aws.sns.subscribe({ TopicArn: app.topicArn("orders"), Protocol: "sqs", Endpoint: app.billing.arn });
  const [parcel, order] = [wrapped(app, "parcels", "x"), wrapped(app, "orders", "x")];
  await app.dlq.fill([parcel, order]);

  await expect(redrive(app.onDlq)).rejects.toThrow("may be from billing or orders -> shipping");

  expect([await shipping.bodies(), await app.billing.bodies(), await app.dlq.bodies()]).toEqual([
    [parcel],
    [],
    [order],
  ]);
});

test("what a move task leaves behind a FIFO message in flight is counted", async () => {
  const app = await deadLetterApp(".fifo");
  await app.deadLetter(grouped("a1", "a2", "a3"));
  await app.dlq.receive({ MaxNumberOfMessages: 1, VisibilityTimeout: 600 });

  expect(await redrive(app.onDlq)).toMatchObject({ method: "move-task", moved: 0, unseen: 3 });
});

test("a denied look at the subscriptions is not taken for there being none", async () => {
  const app = await deadLetterApp();
  await app.dlq.fill(["stray"]);
  app.aws.intercept(({ service }) => (service === "sns" ? "deny" : undefined));
  await expect(redrive(app.onDlq)).rejects.toMatchObject({
    code: "access-denied",
    hint: expect.stringMatching(/--to/),
  });
  expect(await app.dlq.bodies()).toEqual(["stray"]);
});

test("a filter sees through SNS's wrapper, which is kept, and the rest is visible again", async () => {
  const app = await deadLetterApp();
  const [paid, refund] = [wrapped(app, "orders", '{"total":5}'), wrapped(app, "orders", '{"total":50}', "refund")];
  await app.deadLetter([paid, refund, { MessageBody: "raw", MessageAttributes: ATTRIBUTES }, "not JSON"]);

  expect(await redrive({ ...app.onDlq, filter: '{"type":["paid"]}' })).toMatchObject({ moved: 2, skipped: 2 });
  const filter = { total: [{ numeric: [">", 10] }] };
  expect(await redrive({ ...app.onDlq, filter, filterScope: "MessageBody" })).toMatchObject({ moved: 1, skipped: 1 });

  expect(await app.billing.bodies()).toEqual([paid, "raw", refund]);
  expect(await app.dlq.bodies()).toEqual(["not JSON"]);
});

test("in a FIFO group nothing overtakes a message that the filter leaves", async () => {
  const app = await deadLetterApp(".fifo");
  const typed = (sent: object) => ({ MessageBody: "", ...sent, MessageAttributes: ATTRIBUTES });
  await app.deadLetter(
    grouped("a0", "a1", "a2", "b0").map((sent, index) => (index === 1 ? sent : typed(sent as object))),
  );
  expect(await redrive({ ...app.onDlq, filter: { type: ["paid"] } })).toMatchObject({ moved: 2, skipped: 1 });
  expect([await app.billing.bodies(), await app.dlq.bodies()]).toEqual([
    ["a0", "b0"],
    ["a1", "a2"],
  ]);
  expect(app.said("warning")).toContain("To keep FIFO order, 1 message stayed");
});

test("the mover keeps to --max and --rate", async () => {
  const app = await deadLetterApp();
  await app.deadLetter(numbered(30));
  expect(await redrive({ ...app.onDlq, max: 12, rate: 3 })).toMatchObject({ moved: 12, unseen: 0 });
  const times = app.aws.calls.flatMap(({ action, input, time }) =>
    action === "SendMessageBatch" ? (input.Entries as object[]).map(() => time) : [],
  );
  expect(times.slice(3).every((time, index) => time - (times[index] as number) >= 1000)).toBe(true);
  expect(await app.dlq.bodies()).toHaveLength(18);
});

test.each([
  [{ filter: '{"type":"paid"}' }, "invalid-filter"],
  [{ filter: "" }, "invalid-filter"],
  [{ filterScope: "MessageBody" as const }, "usage"],
  [{ max: 0 }, "usage"],
  [{ rate: Number.NaN }, "usage"],
  [{ to: "billing-dlq" }, "usage"],
  [{ to: "https://example.invalid/" }, "usage"],
  [{ to: "nowhere" }, "unknown-queue"],
  [{ queue: "billing" }, "not-a-dead-letter-queue"],
  [{ queue: "alone" }, "ambiguous-destination"],
])("%j is refused before any message is touched", async (options, code) => {
  const app = await deadLetterApp();
  await app.queue("alone");
  await expect(redrive({ ...app.onDlq, ...options })).rejects.toMatchObject({ code });
  expect(app.writes()).toEqual([]);
});
