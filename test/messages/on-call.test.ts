import { expect, test } from "vitest";
import { peekDeadLetters as peek } from "../../src/api/dlq/peek.js";
import { redriveDeadLetters as redrive } from "../../src/api/dlq/redrive.js";
import { summarizeDeadLetters as summarize } from "../../src/api/dlq/summary.js";
import { redriveTo } from "../strict/fixture.js";
import { ATTRIBUTES, deadLetterApp, grouped, numbered } from "./support.js";

async function idsIn(app: Awaited<ReturnType<typeof deadLetterApp>>) {
  const { messages } = await peek({ ...app.onDlq, max: 100 });
  return Object.fromEntries(messages.map(({ body, messageId }) => [body, messageId]));
}

test("a summary counts by source, type or attribute, with the oldest's age, and leaves the messages", async () => {
  const app = await deadLetterApp();
  await app.deadLetter(['{"type":"placed"}'], await app.queue("ledger", redriveTo(app.dlq.arn, 1)));
  app.aws.clock.advance(3_600_000);
  await app.deadLetter(numbered(12).map((MessageBody) => ({ MessageBody, MessageAttributes: ATTRIBUTES })));
  const counts = async (by?: string) =>
    (await summarize({ ...app.onDlq, by })).groups.map(
      ({ value, messages, oldestAgeSeconds }) => `${value} ${messages} ${Math.floor(Number(oldestAgeSeconds) / 3600)}h`,
    );

  expect(await counts()).toEqual(["queue billing 12 0h", "queue ledger 1 1h"]);
  expect(await counts("type")).toEqual(["paid 12 0h", "placed 1 1h"]);
  expect(await counts("total")).toEqual(["1250 12 0h", "null 1 1h"]);
  expect(await counts("attribute:source")).toEqual(["null 13 1h"]);
  expect(await app.dlq.bodies()).toHaveLength(13);
});

test("a summary by an attribute that no message has says what there is", async () => {
  const app = await deadLetterApp();
  await app.deadLetter([{ MessageBody: "one", MessageAttributes: ATTRIBUTES }]);
  const said: string[] = [];
  for (const by of ["total", "soruce"])
    await summarize({ ...app.onDlq, by, onProgress: ({ message }) => said.push(message) });
  expect(said.filter((text) => text.startsWith("No message"))).toEqual([
    expect.stringMatching(/Did you mean "source"\?.*total/),
  ]);
});

test("ids move those messages alone, and one that is not there is a failure", async () => {
  const app = await deadLetterApp();
  await app.deadLetter(numbered(25));
  const ids = await idsIn(app);

  expect(await redrive({ ...app.onDlq, ids: [ids.m3, ids.m20, ids.m3] })).toMatchObject({ moved: 2, unseen: 0 });
  await expect(redrive({ ...app.onDlq, ids: [ids.m4, "nope"] })).rejects.toMatchObject({
    code: "message-not-moved",
    message: expect.stringMatching(/1 message moved.*\n.*nope: It was not found/),
  });
  await expect(redrive({ ...app.onDlq, ids: [] })).rejects.toMatchObject({ code: "usage" });

  expect((await app.billing.bodies()).sort()).toEqual(["m20", "m3", "m4"]);
  expect(await app.dlq.bodies()).toHaveLength(22);
});

test.each([false, true])("an id does not overtake its FIFO group (dry run: %s)", async (dryRun) => {
  const app = await deadLetterApp(".fifo");
  await app.dlq.fill(grouped("a1", "a2"));
  const ids = [(await idsIn(app)).a2];
  await expect(redrive({ ...app.onDlq, to: app.billing.name, ids, dryRun })).rejects.toThrow(/behind an earlier/);
  expect(await app.dlq.bodies()).toEqual(["a1", "a2"]);
});

test("a dry run says where each message would go, and moves none", async () => {
  const app = await deadLetterApp();
  await app.deadLetter(numbered(2), await app.queue("ledger", redriveTo(app.dlq.arn, 1)));
  await app.deadLetter(numbered(13));

  expect(await redrive({ ...app.onDlq, dryRun: true })).toMatchObject({
    moved: 0,
    wouldMove: [
      { to: "billing", messages: 13 },
      { to: "ledger", messages: 2 },
    ],
  });
  expect(["SendMessageBatch", "DeleteMessageBatch", "StartMessageMoveTask"].map(app.count)).toEqual([0, 0, 0]);
  expect(await app.dlq.bodies()).toHaveLength(15);
});
