import { expect, test } from "vitest";
import { strictApp } from "../support/app.js";

const SUBSCRIBED = [
  { createTopic: "t" },
  { createQueue: { name: "q", deadLetter: { maxReceiveCount: 2 } } },
  { subscribe: { topic: "t", queue: "q" } },
];

test("an identical queue is refused; with --adopt, a rollback leaves it there", async () => {
  const app = await strictApp([[{ createQueue: "q" }]]);
  await app.aws.sqs.createQueue({ QueueName: "q" });
  await app.send("q", "payment");
  const before = app.aws.snapshot();

  await expect(app.migrate()).rejects.toMatchObject({ code: "already-exists" });
  expect(app.writes()).toEqual([]);

  await app.migrate({ adopt: true });
  expect(app.aws.snapshot().queues.q.tags).toEqual({ "fanout:owner": "shop/dev", "fanout:adopted": "true" });
  await app.rollback();
  expect(app.aws.snapshot()).toEqual(before);
  expect(await app.take("q")).toEqual(["payment"]);
});

test("rolling an adoption back restores settings, tags and subscriptions, later changes included", async () => {
  const app = await strictApp([
    [
      { createTopic: { name: "t", adopt: true, displayName: "New" } },
      { createQueue: { name: "q", adopt: true, visibilityTimeout: 90, tags: { team: "new" } } },
      { subscribe: { topic: "t", queue: "q", adopt: true, filterPolicy: { type: ["new"] } } },
    ],
    [{ updateQueue: { name: "q", delaySeconds: 5, kmsMasterKeyId: "alias/new", tags: { extra: "1" } } }],
  ]);
  await app.aws.sns.createTopic({ Name: "t", Attributes: { DisplayName: "Old" } });
  await app.aws.sqs.createQueue({
    QueueName: "q",
    Attributes: { VisibilityTimeout: "60" },
    tags: { team: "old", theirs: "kept" },
  });
  await app.aws.sns.subscribe({
    TopicArn: app.topicArn("t"),
    Protocol: "sqs",
    Endpoint: app.queueArn("q"),
    Attributes: { FilterPolicy: '{"type":["old"]}' },
  });
  const before = app.aws.snapshot();
  await app.migrate({ to: "1" });
  await app.migrate();
  expect(app.aws.snapshot().queues.q.tags).toMatchObject({ team: "new", theirs: "kept" });

  await app.rollback({ all: true });

  expect(app.aws.snapshot()).toEqual(before);
  expect(app.aws.violations).toEqual([]);
});

test("adoption is refused when the migration leaves out a setting that is not at its default", async () => {
  const app = await strictApp([[{ createQueue: { name: "q", adopt: true } }]]);
  await app.aws.sqs.createQueue({ QueueName: "q", Attributes: { VisibilityTimeout: "60" } });
  await expect(app.migrate()).rejects.toMatchObject({
    code: "adoption-differs",
    message: expect.stringContaining("visibilityTimeout: 60"),
  });

  app.write("migrations/1_step.yml", { up: [{ createQueue: { name: "q", adopt: true, visibilityTimeout: 30 } }] });
  await app.migrate();
  expect((await app.attributes("q")).VisibilityTimeout).toBe("30");
});

test("nothing is adopted over another owner's tag", async () => {
  const app = await strictApp([[{ createQueue: "q" }]]);
  await app.aws.sqs.createQueue({ QueueName: "q", tags: { "fanout:owner": "crm/dev" } });
  await expect(app.migrate({ adopt: true })).rejects.toMatchObject({ code: "owned-elsewhere" });
  expect(app.writes()).toEqual([]);
});

test("deleting what was adopted takes consent", async () => {
  const app = await strictApp([[{ createQueue: { name: "q", adopt: true } }], [{ deleteQueue: "q" }]]);
  await app.aws.sqs.createQueue({ QueueName: "q" });
  await app.migrate({ to: "1" });

  await expect(app.migrate()).rejects.toMatchObject({ code: "foreign" });
  await app.migrate({ allow: ["foreign"] });
  expect(await app.queues()).toEqual([]);
});

test.each([{ forgetTopic: "t" }, { forgetQueue: "q" }])(
  "after %o, messages still flow, and a rollback manages it again",
  async (forget) => {
    const app = await strictApp([SUBSCRIBED, [forget]]);
    await app.migrate({ to: "1" });
    const managed = app.aws.snapshot();

    await app.migrate();
    await app.publish("t", "order");
    const { topics, queues } = app.aws.snapshot();
    expect(("forgetTopic" in forget ? topics.t : queues.q).tags).toEqual({});
    expect(await app.take("q")).toEqual(["order"]);
    expect((await app.migrate()).changes).toEqual([]);

    await app.rollback();
    expect(app.aws.snapshot()).toEqual(managed);
  },
);

test("what one app forgets, another can adopt, and the first cannot take back or delete", async () => {
  const shop = await strictApp([[{ createQueue: "q" }], [{ forgetQueue: "q" }]]);
  const crm = await strictApp([[{ createQueue: { name: "q", adopt: true } }]], {
    aws: shop.aws,
    config: { app: "crm" },
  });
  await shop.migrate({ to: "1" });
  await shop.migrate();
  await crm.migrate();

  await expect(shop.rollback()).rejects.toMatchObject({ code: "owned-elsewhere" });
  await expect(shop.rollback({ all: true })).rejects.toMatchObject({ code: "foreign" });
  expect(await shop.queues()).toEqual(["q"]);
});

test("a forgotten queue that is then used as someone else's keeps its older deliveries", async () => {
  const route = { topic: "extra", queue: "q" };
  const app = await strictApp([
    SUBSCRIBED,
    [{ forgetQueue: "q" }, { useQueue: "q" }, { createTopic: "extra" }, { subscribe: route }],
    [{ unsubscribe: route }],
  ]);
  for (const to of ["1", "2"]) await app.migrate({ to });
  await app.publish("extra", "new");
  await app.migrate();
  await app.publish("t", "old");

  expect((await app.take("q")).sort()).toEqual(["new", "old"]);
});

test("a lost version table is refused, and baseline rebuilds it, telling what was created from what was adopted", async () => {
  const app = await strictApp([[...SUBSCRIBED, { createQueue: { name: "old", adopt: true } }]]);
  await app.aws.sqs.createQueue({ QueueName: "old" });
  await app.migrate();
  await app.later();
  app.remove(".fanout");
  const start = app.aws.calls.length;

  await expect(app.migrate({ adopt: true })).rejects.toMatchObject({
    code: "history-lost",
    hint: expect.stringContaining("baseline"),
  });
  await app.baseline();

  expect(app.writes(start)).toEqual([]);
  expect((await app.plan()).changes).toEqual([]);
  await app.rollback();
  expect(await app.queues()).toEqual(["old"]);
});

test("baseline refuses, naming every difference, when AWS is not at that version", async () => {
  const app = await strictApp([[{ createQueue: { name: "q", visibilityTimeout: 90 } }], [{ createTopic: "t" }]]);
  await app.aws.sqs.createQueue({ QueueName: "q", Attributes: { VisibilityTimeout: "60" } });
  await expect(app.baseline()).rejects.toThrow(/t does not exist.*visibilityTimeout is 60 in AWS, and 90/s);
  expect(app.writes()).toEqual([]);

  await app.setAttributes("q", { VisibilityTimeout: "90" });
  await app.baseline({ to: "1" });
  expect(app.writes()).toEqual(["TagQueue"]);
  expect(await app.states()).toEqual(["applied", "pending"]);
});

test("a topic is not deleted from under an adopted subscription that the rollback gives back", async () => {
  const app = await strictApp([
    [{ createTopic: "t" }],
    [{ useQueue: "theirs" }, { subscribe: { topic: "t", queue: "theirs", adopt: true } }],
  ]);
  await app.migrate({ to: "1" });
  await app.aws.sqs.createQueue({ QueueName: "theirs" });
  await app.aws.sns.subscribe({ TopicArn: app.topicArn("t"), Protocol: "sqs", Endpoint: app.queueArn("theirs") });
  await app.migrate();

  await expect(app.rollback({ all: true })).rejects.toMatchObject({ code: "foreign" });
});
