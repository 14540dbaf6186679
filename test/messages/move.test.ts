import type { SQSClient } from "@aws-sdk/client-sqs";
import { expect, onTestFinished, test, vi } from "vitest";
import { connect } from "../../src/aws/connection.js";
import { type MoveOptions, moveMessages } from "../../src/messages/move.js";
import { redriveTo, times } from "../strict/fixture.js";
import { startStrictAws } from "../support/strict/index.js";
import { ATTRIBUTES, grouped, inGroup, numbered, queueOn } from "./support.js";

type Entry = { Id: string; MessageBody?: string };

async function setUp(fromName = "old", toName = "new", toAttributes = {}) {
  const aws = await startStrictAws({ lagMs: 0 });
  onTestFinished(aws.close);
  vi.stubEnv("AWS_ENDPOINT_URL", aws.endpoint);
  const connection = await connect({ clock: aws.clock, report: () => {} });
  onTestFinished(connection.close);
  const sqs = connection.sqs();
  const [from, to] = [await queueOn(aws.sqs, fromName), await queueOn(aws.sqs, toName, toAttributes)];
  const move = (options: Partial<MoveOptions> = {}) =>
    moveMessages(
      { sqs, url: from.url },
      { sqs, url: to.url },
      { signal: new AbortController().signal, clock: aws.clock, ...options },
    );
  return { aws, sqs, from, to, move };
}

/** Fails the chosen entries inside a successful reply, as SQS does, and carries out the others. */
function failEntries(sqs: SQSClient, command: string, fails: (entry: Entry) => boolean, Code = "InternalError") {
  sqs.middlewareStack.add(
    (next, { commandName }) =>
      async (args) => {
        if (commandName !== `${command}Command`) return next(args);
        const { Entries } = args.input as { Entries: Entry[] };
        const failed = Entries.filter(fails);
        const rest = Entries.filter((entry) => !failed.includes(entry));
        const reply = rest.length > 0 && (await next({ ...args, input: { ...args.input, Entries: rest } as never }));
        const Failed = failed.map(({ Id }) => ({ Id, SenderFault: Code !== "InternalError", Code }));
        return { response: {}, output: { ...(reply ? reply.output : {}), Failed } as never };
      },
    { step: "initialize", priority: "low" },
  );
}

test("moves everything in batches, with attributes and the trace header", async () => {
  const { aws, from, to, move } = await setUp();
  const MessageSystemAttributes = { AWSTraceHeader: { DataType: "String", StringValue: "Root=1-abc" } };
  await from.fill([
    { MessageBody: "rich 🎉", MessageAttributes: ATTRIBUTES, MessageSystemAttributes },
    ...numbered(99),
  ]);

  expect(await move()).toMatchObject({ moved: 100 });

  const moved = await to.take();
  expect(moved.map(({ Body }) => Body).sort()).toEqual(["rich 🎉", ...numbered(99)].sort());
  const rich = moved.find(({ Body }) => Body === "rich 🎉");
  expect(rich).toMatchObject({ MessageAttributes: ATTRIBUTES, Attributes: { AWSTraceHeader: "Root=1-abc" } });
  expect(await from.bodies()).toEqual([]);
  expect(aws.calls.filter(({ action }) => action === "SendMessageBatch")).toHaveLength(10);
  expect(aws.violations).toEqual([]);
});

test("large messages are split into batches that SQS takes", async () => {
  const { aws, from, to, move } = await setUp();
  await from.fill(Array(5).fill("é".repeat(200_000)), 1);
  await move();
  expect(await to.bodies()).toHaveLength(5);
  expect(aws.violations).toEqual([]);
});

test("receives no more than max", async () => {
  const { from, move } = await setUp();
  await from.fill(numbered(60));
  expect(await move({ max: 37 })).toMatchObject({ moved: 37 });
  expect((await from.take()).map(({ Attributes }) => Attributes?.ApproximateReceiveCount)).toEqual(Array(23).fill("1"));
});

test.each([
  ["old", "new.fifo"],
  ["old.fifo", "new"],
  ["old.fifo", "new.fifo"],
])("two messages with one body stay two from %s to %s", async (fromName, toName) => {
  const dedupe = toName.endsWith(".fifo") ? { ContentBasedDeduplication: "true" } : {};
  const { aws, from, to, move } = await setUp(fromName, toName, dedupe);
  await from.fill(fromName.endsWith(".fifo") ? grouped("a", "a") : ["a", "a"]);
  await move();
  expect(await to.bodies()).toEqual(["a", "a"]);
  expect(aws.violations).toEqual([]);
});

test("FIFO groups keep their order when entries fail and replies are lost", async () => {
  const { aws, sqs, from, to, move } = await setUp("old.fifo", "new.fifo");
  await from.fill(grouped(...times(90, (index) => `${"abc"[index % 3]}${Math.floor(index / 3)}`)));
  const flaky = new Set(["a0", "a7", "b12", "c28"]);
  failEntries(sqs, "SendMessageBatch", ({ MessageBody = "" }) => flaky.delete(MessageBody));
  let sends = 0;
  aws.intercept(({ action }) => (action === "SendMessageBatch" && ++sends % 7 === 0 ? "lose-reply" : undefined));

  expect(await move()).toMatchObject({ moved: 90 });

  const bodies = await to.bodies();
  for (const group of "abc") expect(inGroup(bodies, group)).toEqual(numbered(30, group));
});

test("a message that is redriven twice within five minutes arrives twice", async () => {
  const { aws, from, to, move } = await setUp("dlq.fifo", "work.fifo");
  await aws.sqs.setQueueAttributes({ QueueUrl: to.url, Attributes: redriveTo(from.arn, 1) });
  await to.fill(grouped("a"));
  for (const _ of [1, 2]) {
    await to.failAll();
    expect(await move()).toMatchObject({ moved: 1 });
  }
  expect(await to.bodies()).toEqual(["a"]);
});

test("an unsendable message stays and is named, after the others have moved", async () => {
  const { from, to, move } = await setUp("old", "new", { MaximumMessageSize: "1024" });
  await from.fill(["x".repeat(2000), ...numbered(30)]);

  const error = await move().catch((error) => error);

  const [left, ...others] = await from.take();
  expect(others).toEqual([]);
  expect(error.code).toBe("unsendable-message");
  expect(error.message).toContain(`message ${left?.MessageId}: Message must be shorter than 1024 bytes`);
  expect(await to.bodies()).toHaveLength(30);
});

test("an unsendable message holds back its own FIFO group only", async () => {
  const { from, to, move } = await setUp("old.fifo", "new.fifo", { MaximumMessageSize: "1024" });
  await from.fill(grouped("a0", "a".repeat(2000), "b0", "a2", "b1"));
  await expect(move()).rejects.toMatchObject({ code: "unsendable-message" });
  expect(await to.bodies()).toEqual(["a0", "b0", "b1"]);
  expect(await from.bodies()).toEqual(["a".repeat(2000), "a2"]);
});

test("a batch that is rejected whole is sent one by one", async () => {
  const { aws, from, to, move } = await setUp();
  await from.fill(["a", "bad", "c"]);
  aws.intercept(({ action, input }) =>
    action === "SendMessageBatch" && JSON.stringify(input).includes('"bad"')
      ? { code: "InvalidParameterValue" }
      : undefined,
  );
  await expect(move()).rejects.toMatchObject({ code: "unsendable-message" });
  expect([await to.bodies(), await from.bodies()]).toEqual([["a", "c"], ["bad"]]);
});

test("a denied send deletes only what was sent, and shows the rest again", async () => {
  const { aws, from, to, move } = await setUp("old.fifo", "new.fifo");
  await from.fill(grouped("a0", "a1", "a2", "a3"));
  let sends = 0;
  aws.intercept(({ action }) => (action === "SendMessageBatch" && ++sends > 2 ? "deny" : undefined));
  await expect(move()).rejects.toThrow("Missing permission sqs:SendMessage");
  expect(await to.bodies()).toEqual(["a0", "a1"]);
  expect(await from.bodies()).toEqual(["a2", "a3"]);
});

test("a denial inside a successful reply stops the move too", async () => {
  const { aws, sqs, from, move } = await setUp();
  await from.fill(numbered(50));
  failEntries(sqs, "SendMessageBatch", () => true, "KMS.AccessDeniedException");
  await expect(move()).rejects.toMatchObject({ code: "access-denied" });
  expect(aws.calls.filter(({ action }) => action === "ReceiveMessage")).toHaveLength(1);
  expect(await from.bodies()).toHaveLength(50);
});

test("a denied delete stops the move before everything is copied", async () => {
  const { aws, from, to, move } = await setUp();
  await from.fill(numbered(300));
  aws.intercept(({ action }) => (action === "DeleteMessageBatch" ? "deny" : undefined));
  await expect(move()).rejects.toThrow("Missing permission sqs:DeleteMessage");
  expect((await to.bodies()).length).toBeLessThanOrEqual(80);
  expect(await from.bodies()).toHaveLength(300);
});

test("a delete that fails is retried, and one that keeps failing is named", async () => {
  const { sqs, from, to, move } = await setUp();
  let failures = 2;
  failEntries(sqs, "DeleteMessageBatch", ({ Id }) => Id === "0" && failures-- > 0);
  await from.fill(["a", "b"]);
  expect(await move()).toMatchObject({ moved: 2 });
  expect(await from.bodies()).toEqual([]);

  failures = Infinity;
  await from.fill(["c", "d"]);
  await expect(move()).rejects.toMatchObject({ code: "not-deleted" });
  expect([await to.bodies(), await from.bodies()]).toEqual([["a", "b", "c", "d"], ["c"]]);
});

test("messages that come back during a slow send are not sent twice", async () => {
  const { aws, from, to, move } = await setUp();
  await from.fill(numbered(40));
  let sends = 0;
  aws.intercept(async ({ action }) => {
    if (action === "SendMessageBatch" && ++sends <= 2) aws.clock.advance(45_000);
    return undefined;
  });
  expect(await move()).toMatchObject({ moved: 40 });
  aws.clock.advance(600_000);
  expect([(await to.bodies()).length, await from.bodies()]).toEqual([40, []]);
});

test("it ends although skipped messages keep coming back, and shows them all again", async () => {
  const { aws, from, to, move } = await setUp();
  await from.fill([...numbered(2000), "wanted"]);
  aws.intercept(({ action }) => void (action === "ReceiveMessage" && aws.clock.advance(250)));
  expect(await move({ wanted: ({ Body }) => Body === "wanted" })).toMatchObject({ moved: 1, skipped: 2000 });
  expect(await to.bodies()).toEqual(["wanted"]);
  expect(await from.bodies()).toHaveLength(2000);
  expect(aws.calls.filter(({ action }) => action === "ReceiveMessage").length).toBeLessThan(500);
});

test("it ends although a consumer keeps failing what is moved", async () => {
  const { aws, from, to, move } = await setUp("dlq", "work");
  await aws.sqs.setQueueAttributes({ QueueUrl: to.url, Attributes: redriveTo(from.arn, 1) });
  await from.fill(numbered(5));
  aws.intercept(async ({ action }) => void (action === "SendMessageBatch" && (await to.failAll())), "after");
  expect(await move({ backlog: 5 })).toMatchObject({ moved: 5 });
  expect(await from.bodies()).toHaveLength(5);
});

test("when stopped, it finishes the calls in flight and leaves nothing hidden or doubled", async () => {
  const { aws, from, to, move } = await setUp();
  await from.fill(numbered(200));
  const stop = new AbortController();
  aws.intercept(({ action }) => void (action === "SendMessageBatch" && stop.abort(new Error("stopped"))));
  await expect(move({ signal: stop.signal })).rejects.toThrow("stopped");
  const left = await from.bodies();
  expect(left.length).toBeGreaterThan(100);
  expect([...left, ...(await to.bodies())].sort()).toEqual(numbered(200).sort());
});
