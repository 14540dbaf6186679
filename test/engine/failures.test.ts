import { expect, test, vi } from "vitest";
import { strictApp } from "../support/app.js";

test("when the first of three pending migrations fails midway, only what ran is undone, and its error comes first", async () => {
  const app = await strictApp([
    [{ createQueue: "old" }],
    [
      { updateQueue: { name: "old", delaySeconds: 5, tags: { a: "b" } } },
      { createTopic: "t" },
      { createQueue: "q" },
      { subscribe: { topic: "t", queue: "q" } },
    ],
    [{ createQueue: { name: "r", deadLetter: { maxReceiveCount: 1 } } }],
    [{ subscribe: { topic: "t", queue: "r" } }],
  ]);
  await app.migrate({ to: "1" });
  const before = app.aws.snapshot();
  app.deny("Subscribe");

  await expect(app.migrate()).rejects.toMatchObject({
    code: "access-denied",
    message: expect.stringMatching(/^Missing permission sns:Subscribe.*was undone/s),
  });

  expect(app.aws.snapshot()).toEqual(before);
  expect(app.writes()).not.toContain("Unsubscribe");
  expect(await app.status()).toMatchObject({ unfinished: null, lock: null });
  expect(await app.states()).toEqual(["applied", "pending", "pending", "pending"]);
});

test("undo removes a queue that is too new for AWS to show", async () => {
  const app = await strictApp([[{ createQueue: "q" }, { grant: { role: "worker", consume: ["q"] } }]], {
    asAws: false,
  });
  await app.aws.iam.createRole({ RoleName: "worker", AssumeRolePolicyDocument: "{}" });
  app.aws.intercept(async ({ action }) => {
    if (action !== "PutRolePolicy") return undefined;
    await vi.waitFor(() => expect(app.writes()).toContain("CreateQueue"));
    return "deny";
  });
  const release = app.aws.clock.hold();

  await expect(app.migrate({ onProgress: ({ message }) => message.includes("Undoing") && release() })).rejects.toThrow(
    "was undone",
  );

  expect(await app.queues()).toEqual([]);
});

test("undo restores what it read, not what history says", async () => {
  const app = await strictApp([
    [{ createQueue: "q" }, { createTopic: "t" }],
    [{ updateQueue: { name: "q", delaySeconds: 5 } }, { subscribe: { topic: "t", queue: "q" } }],
  ]);
  await app.migrate({ to: "1" });
  await app.setAttributes("q", { DelaySeconds: "9" });
  app.deny("Subscribe");

  await expect(app.migrate()).rejects.toThrow("was undone");
  expect(app.aws.snapshot().queues.q.attributes).toEqual({ DelaySeconds: "9" });
});

test.each([
  ["Queue", "UntagQueue"],
  ["Topic", "UntagResource"],
])("a half-written %s that cannot be restored is not called undone, though reads lag", async (kind, untag) => {
  const app = await strictApp([
    [{ [`create${kind}`]: { name: "it", tags: { old: "1" } } }],
    [{ [`update${kind}`]: { name: "it", tags: { old: null, new: "1" } } }],
  ]);
  await app.migrate({ to: "1" });
  await app.later();
  const allow = app.deny(untag);

  await expect(app.migrate()).rejects.toThrow("Undoing the run failed too");

  allow();
  await app.rollback();
  expect(app.aws.snapshot()[`${kind.toLowerCase()}s`].it.tags).toEqual({ "fanout:owner": "shop/dev", old: "1" });
});

test("undo keeps a new queue that a live topic may have written to, and the next run reuses it", async () => {
  const app = await strictApp(
    [
      [{ createTopic: "t" }, { createQueue: "old" }],
      [
        { createQueue: { name: "q", deadLetter: { maxReceiveCount: 1 } } },
        { subscribe: { topic: "t", queue: "q" } },
        { subscribe: { topic: "t", queue: "old" } },
      ],
    ],
    { lagMs: { counts: 600_000 } },
  );
  await app.migrate({ to: "1" });
  const allow = app.aws.intercept(async ({ action, input }) => {
    if (action !== "Subscribe" || input.Endpoint !== app.queueArn("old")) return undefined;
    await app.aws.productClients().sns.publish({ TopicArn: app.topicArn("t"), Message: "payment" });
    return "deny";
  });

  await expect(app.migrate()).rejects.toThrow(/were kept.*queue q\n/s);
  expect(await app.queues()).toEqual(["old", "q", "q-dlq"]);
  expect(app.aws.snapshot().subscriptions).toEqual({});

  await app.later();
  await expect(app.migrate()).rejects.toThrow("is still there");
  allow();
  await app.later();
  await app.migrate();
  expect(await app.take("q")).toContain("payment");
  expect(await app.status()).toMatchObject({ unfinished: null });
});

async function halfDone() {
  const app = await strictApp([
    [{ createQueue: "old" }],
    [
      { createTopic: "t" },
      { createQueue: "q" },
      { updateQueue: { name: "old", delaySeconds: 5 } },
      { subscribe: { topic: "t", queue: "q" } },
    ],
  ]);
  await app.migrate({ to: "1" });
  const before = app.aws.snapshot();
  // The credentials stop working at the last write, so the undo fails too.
  let revoked = false;
  const restore = app.aws.intercept(({ action }) => {
    revoked ||= action === "Subscribe";
    return revoked ? "deny" : undefined;
  });
  await expect(app.migrate()).rejects.toThrow(/^Missing permission sns:Subscribe.*Undoing the run failed too/s);
  restore();
  await app.later();
  expect(await app.status()).toMatchObject({ unfinished: { command: "migrate", versions: ["2"], committed: false } });
  return { app, before };
}

test("after a failed undo, migrate finishes the job", async () => {
  const { app } = await halfDone();
  await app.migrate();
  await app.publish("t", "order");
  expect(await app.take("q")).toEqual(["order"]);
  expect((await app.drift()).changes).toEqual([]);
});

test("after a failed undo, rollback undoes the unfinished run and nothing more", async () => {
  const { app, before } = await halfDone();
  await app.rollback();
  expect(app.aws.snapshot()).toEqual(before);
  expect(await app.states()).toEqual(["applied", "pending"]);
});

test("after a failed undo, migrate follows files that have changed meanwhile", async () => {
  const { app, before } = await halfDone();
  app.write("migrations/2_step.yml", { up: [{ createQueue: { name: "q", visibilityTimeout: 90 } }] });

  await app.migrate();

  const { topics, queues } = app.aws.snapshot();
  expect(topics).toEqual({});
  expect(queues).toEqual({
    ...before.queues,
    q: { attributes: { VisibilityTimeout: "90" }, tags: { "fanout:owner": "shop/dev" } },
  });
});

test("running a failed rollback again finishes it, and does not go one further", async () => {
  const app = await strictApp([[{ createQueue: "a" }], [{ createQueue: "b" }]]);
  await app.migrate();
  const allow = app.deny("DeleteQueue");
  await expect(app.rollback()).rejects.toThrow("still owed");
  allow();

  await app.rollback();

  expect(await app.queues()).toEqual(["a"]);
  expect(await app.states()).toEqual(["applied", "pending"]);
});

test("a queue keeps its permission for as long as its subscription cannot be removed", async () => {
  const app = await strictApp([
    [{ createTopic: "t" }, { createQueue: "q" }],
    [{ subscribe: { topic: "t", queue: "q" } }],
  ]);
  await app.migrate();
  await app.later();
  app.deny("Unsubscribe");

  await expect(app.rollback()).rejects.toThrow(/subscription t -> q: Missing permission.*queue q has to wait/s);
  await app.publish("t", "order");
  expect(await app.take("q")).toEqual(["order"]);
});

test("migrate, roll back and migrate at once waits out the name, says why, and succeeds", async () => {
  const app = await strictApp([[{ createQueue: "q" }]], { lagMs: { deletedQueue: 60_000 } });
  await app.migrate();
  await app.rollback();

  await app.migrate();

  expect(app.said("wait")).toContain("SQS holds back the name of a queue that was just deleted");
  await app.later();
  expect(await app.queues()).toEqual(["q"]);
});

test("rolling back an unconfirmed email subscription warns, completes the rest, and can be migrated again", async () => {
  const app = await strictApp([
    [{ createTopic: "t" }],
    [{ createQueue: "q" }, { subscribe: { topic: "t", protocol: "email", endpoint: "ops@example.com" } }],
  ]);
  await app.migrate();
  await app.later();

  await app.rollback();
  expect(app.said("warning")).toContain("was never confirmed, so AWS cannot remove it");
  expect(await app.queues()).toEqual([]);
  expect(await app.status()).toMatchObject({ owed: [], unfinished: null });

  await app.migrate();
  expect(await app.states()).toEqual(["applied", "applied"]);
});

test("reads that lag by a whole minute cause no false difference and no skipped write", async () => {
  const app = await strictApp([[{ createQueue: "q" }], [{ updateQueue: { name: "q", delaySeconds: 5 } }]], {
    lagMs: 60_000,
  });
  await app.migrate({ to: "1" });
  await app.migrate();
  await app.rollback();
  await app.migrate();

  expect((await app.attributes("q")).DelaySeconds).toBe("5");
  expect((await app.drift()).changes).toEqual([]);
});

test("a write that AWS never shows fails by a deadline, saying what was awaited", async () => {
  const app = await strictApp([[{ createQueue: "q" }], [{ updateQueue: { name: "q", delaySeconds: 5 } }]]);
  await app.migrate({ to: "1" });
  app.aws.intercept(
    async ({ action }) =>
      void (action === "SetQueueAttributes" && (await app.setAttributes("q", { DelaySeconds: "0" }))),
    "after",
  );
  await app.later();
  app.aws.intercept(
    async ({ action }) =>
      void (action === "GetQueueAttributes" && (await app.setAttributes("q", { DelaySeconds: "0" }))),
  );

  await expect(app.migrate()).rejects.toMatchObject({
    code: "unconfirmed",
    message: expect.stringContaining("does not show delaySeconds"),
  });
  expect(app.said("wait")).toContain("Waiting up to 75s for AWS to show what was written");
});

test("long throttling slows a run down, and does not fail it", async () => {
  const app = await strictApp([[{ createTopic: "t" }]]);
  let throttles = 10;
  app.aws.intercept(({ action }) => (action === "CreateTopic" && throttles-- > 0 ? "throttle" : undefined));
  await app.migrate();
  expect(app.said("wait")).toContain("AWS is throttling sns:CreateTopic");
});

test("updating a queue that someone deleted is refused, pointing to repair", async () => {
  const app = await strictApp([[{ createQueue: "q" }], [{ updateQueue: { name: "q", delaySeconds: 5 } }]]);
  await app.migrate({ to: "1" });
  await app.aws.sqs.deleteQueue({ QueueUrl: await app.url("q") });
  await expect(app.migrate()).rejects.toMatchObject({
    code: "missing-in-aws",
    hint: expect.stringContaining("repair"),
  });
});

test("undo keeps a new queue that a producer sent to directly, though the count lags", async () => {
  const app = await strictApp(
    [[{ createTopic: "t" }, { createQueue: "q" }, { subscribe: { topic: "t", queue: "q" } }]],
    { lagMs: { counts: 55_000 } },
  );
  app.aws.intercept(async ({ action }) => {
    if (action !== "Subscribe") return undefined;
    await app.aws.productClients().sqs.sendMessage({ QueueUrl: await app.url("q"), MessageBody: "payment" });
    return "deny";
  });

  await expect(app.migrate()).rejects.toThrow("were kept");
  expect(await app.take("q")).toEqual(["payment"]);
});

test.each([
  [
    "q.fifo",
    { FifoQueue: "true", DeduplicationScope: "messageGroup" },
    { deduplicationScope: "messageGroup", fifoThroughputLimit: "perMessageGroupId" },
  ],
  ["q", { KmsMasterKeyId: "alias/old" }, { kmsMasterKeyId: "alias/new" }],
])("undoing the adoption of %s restores settings that AWS takes in pairs", async (name, Attributes, settings) => {
  const app = await strictApp([
    [
      { createTopic: "t.fifo" },
      { createQueue: { name, adopt: true, ...settings } },
      { subscribe: { topic: "t", queue: "q" } },
    ],
  ]);
  await app.aws.sqs.createQueue({ QueueName: name, Attributes });
  const before = app.aws.snapshot();
  app.deny("Subscribe");

  await expect(app.migrate()).rejects.toThrow("was undone");
  expect(app.aws.snapshot()).toEqual(before);
});
