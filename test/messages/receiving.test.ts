// What our own receives do to a queue, and what SQS's answers to them do to us.
import { join } from "node:path";
import { expect, test } from "vitest";
import { dumpDeadLetters as dump } from "../../src/api/dlq/dump.js";
import { peekDeadLetters as peek } from "../../src/api/dlq/peek.js";
import { redriveDeadLetters as redrive } from "../../src/api/dlq/redrive.js";
import { replayDeadLetters as replay } from "../../src/api/dlq/replay.js";
import { summarizeDeadLetters } from "../../src/api/dlq/summary.js";
import { strictApp } from "../support/app.js";
import { ATTRIBUTES, deadLetterApp, grouped, linesIn, numbered } from "./support.js";

type App = Awaited<ReturnType<typeof deadLetterApp>>;

/** Each returns how many messages it got from the queue. */
const RECEIVERS = {
  peek: async (app: App, queue: string) => (await peek({ ...app.options, queue })).messages.length,
  summary: async (app: App, queue: string) => (await summarizeDeadLetters({ ...app.options, queue })).counted,
  dump: async (app: App, queue: string) => (await dump({ ...app.options, queue, delete: true })).dumped,
  async redrive(app: App, queue: string) {
    await app.queue("other");
    return (await redrive({ ...app.options, queue, to: "other", max: 100 })).moved;
  },
};

test.each(Object.entries(RECEIVERS))("%s asks again after empty polls", async (_name, receive) => {
  const app = await deadLetterApp();
  await app.deadLetter(numbered(3));
  app.aws.intercept(({ action }) => (action === "ReceiveMessage" && app.count(action) <= 3 ? "empty" : undefined));
  expect(await receive(app, app.dlq.name)).toBe(3);
  expect(app.count("ReceiveMessage")).toBe(5);
});

test.each(Object.entries(RECEIVERS))("%s gives up on polls that stay empty, and says so", async (_name, receive) => {
  const app = await deadLetterApp();
  await app.deadLetter(numbered(3));
  app.aws.intercept(({ action }) => (action === "ReceiveMessage" ? "empty" : undefined));
  expect(await receive(app, app.dlq.name)).toBe(0);
  expect(app.count("ReceiveMessage")).toBe(4);
  expect(app.said("warning")).toContain("About 3 messages in billing-dlq could not be seen");
});

test("a migration's move asks again after empty polls", async () => {
  const app = await strictApp([[{ createQueue: "old" }]], { lagMs: 0 });
  await app.migrate();
  await app.send("old", "payment");
  app.add([{ createQueue: "new" }, { deleteQueue: { name: "old", moveMessagesTo: "new" } }]);
  let empty = 3;
  app.aws.intercept(({ action }) => (action === "ReceiveMessage" && empty-- > 0 ? "empty" : undefined));
  await app.migrate();
  expect(await app.take("new")).toEqual(["payment"]);
});

test.each(Object.entries(RECEIVERS))("%s warns of a queue that dead-letters", async (_name, receive) => {
  const app = await deadLetterApp();
  await app.billing.fill(["tried once", "fresh"]);
  await app.billing.receive({ MaxNumberOfMessages: 1, VisibilityTimeout: 0 });
  expect(await receive(app, app.billing.arn)).toBe(1);
  expect(app.said("warning")).toContain("after 1 receive billing dead-letters it to billing-dlq");
  expect(app.said("warning")).toContain("have gone to billing-dlq");
});

test("a sweep that takes minutes receives no message twice, and so dead-letters none", async () => {
  const app = await deadLetterApp();
  await app.billing.fill(numbered(1500));
  app.aws.intercept(({ action }) => void (action === "ReceiveMessage" && app.aws.clock.advance(1000)));
  expect(await dump({ ...app.options, queue: app.billing.arn })).toMatchObject({ dumped: 1500 });
  expect(await app.dlq.bodies()).toEqual([]);
  expect(await app.attributes("billing")).toMatchObject({ ApproximateNumberOfMessages: "1500" });
});

test("a stop finishes the batch in hand, so the next run dead-letters nothing", async () => {
  const app = await deadLetterApp();
  const other = await app.queue("other");
  await app.billing.fill(numbered(25));
  const options = { ...app.options, queue: app.billing.arn, to: "other" };
  const stop = new AbortController();
  app.aws.intercept(({ action }) => void (action === "ReceiveMessage" && stop.abort(new Error("stopped"))));
  await expect(redrive({ ...options, signal: stop.signal })).rejects.toThrow("stopped");
  expect([await other.bodies(), app.count("ReceiveMessage")]).toEqual([numbered(10), 1]);

  expect(await redrive(options)).toMatchObject({ moved: 15 });
  expect(await app.dlq.bodies()).toEqual([]);
});

test("nothing more is received once a send is denied", async () => {
  const app = await deadLetterApp();
  await app.deadLetter(numbered(100));
  app.deny("SendMessageBatch");
  await expect(redrive({ ...app.onDlq, max: 100 })).rejects.toMatchObject({ code: "access-denied" });
  expect(app.count("ReceiveMessage")).toBe(1);
});

test("a message that a consumer has received meanwhile is neither released nor hidden again", async () => {
  const app = await deadLetterApp();
  await app.deadLetter([{ MessageBody: "wanted", MessageAttributes: ATTRIBUTES }, "left"]);
  let taken: unknown[] = [];
  app.aws.intercept(async ({ action }) => {
    if (action !== "DeleteMessageBatch") return undefined;
    app.aws.clock.advance(31_000);
    taken = await app.dlq.receive({ VisibilityTimeout: 600 });
    return undefined;
  }, "after");
  await redrive({ ...app.onDlq, filter: { type: ["paid"] } });
  expect(taken).toMatchObject([{ Body: "left" }]);
  app.aws.clock.advance(300_000);
  expect(await app.dlq.bodies()).toEqual([]);
});

test.each([3, 100])("FIFO messages that outstay their visibility are deleted, with a max of %i", async (max) => {
  const app = await deadLetterApp(".fifo");
  await app.deadLetter(grouped("a0", "a1", "a2"));
  const isFirstSend = (action: string) => action === "SendMessageBatch" && app.count(action) === 1;
  app.aws.intercept(({ action }) => void (isFirstSend(action) && app.aws.clock.advance(45_000)));
  expect(await redrive({ ...app.onDlq, max })).toMatchObject({ moved: 3 });
  app.later();
  expect([await app.billing.bodies(), await app.dlq.bodies()]).toEqual([["a0", "a1", "a2"], []]);
});

test("a standard queue's groups are kept through a redrive, a dump and a replay", async () => {
  const app = await deadLetterApp();
  await app.deadLetter([{ MessageBody: "a", MessageGroupId: "tenant" }, "b"]);
  await redrive({ ...app.onDlq, max: 2 });
  await dump({ ...app.options, queue: app.billing.arn, file: "d.jsonl", delete: true });
  expect(linesIn(join(app.root, "d.jsonl"))).toHaveLength(2);
  await replay({ ...app.options, file: "d.jsonl", to: "billing" });
  expect((await app.billing.take()).map(({ Attributes }) => Attributes?.MessageGroupId)).toEqual(["tenant", undefined]);
});
