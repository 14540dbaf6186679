import { describe, expect, test, vi } from "vitest";
import { strictApp } from "../support/app.js";

/** Expects the run to be refused with this code, having written nothing. */
async function refused(app, run: () => Promise<unknown>, code: string, message: string | RegExp = "") {
  const start = app.aws.calls.length;
  await expect(run()).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
  expect(app.writes(start)).toEqual([]);
}

describe("message-loss", () => {
  test.each(["visible", "in flight", "delayed"])("guards a queue with a message that is %s", async (state) => {
    const app = await strictApp([[{ createQueue: "q" }]]);
    await app.migrate();
    await app.send("q", "order", { DelaySeconds: state === "delayed" ? 900 : 0 });
    if (state === "in flight")
      await app.aws.sqs.receiveMessage({ QueueUrl: await app.url("q"), VisibilityTimeout: 900 });

    await refused(app, app.rollback, "message-loss", "holds about 1 message");
    expect((await app.rollback({ dryRun: true })).guards).toMatchObject([{ guard: "message-loss", allowed: false }]);

    await app.rollback({ allow: ["message-loss"] });
    expect(await app.queues()).toEqual([]);
  });

  test("guards lowering the retention of a queue with messages, but not of an empty one", async () => {
    const lower = (name: string) => [{ updateQueue: { name, messageRetentionPeriod: "1h" } }];
    const app = await strictApp([[{ createQueue: "empty" }, { createQueue: "full" }], lower("empty"), lower("full")]);
    await app.migrate({ to: "1" });
    await app.send("full", "order");

    await app.migrate({ to: "2" });
    await refused(app, app.migrate, "message-loss", "shorter retention");
  });

  test.each([{ updateTopic: { name: "t", archivePolicy: null } }, { deleteTopic: "t" }])(
    "guards an archive against %o",
    async (operation) => {
      const app = await strictApp([
        [{ createTopic: { name: "t.fifo", archivePolicy: { MessageRetentionPeriod: 7 } } }],
        [operation],
      ]);
      await app.migrate({ to: "1" });

      await refused(app, app.migrate, "message-loss", "archive");
      await app.migrate({ allow: ["message-loss"] });
      expect(app.aws.violations).toEqual([]);
    },
  );

  test("a migration's consent covers its own deletions, and not another's in the same run", async () => {
    const app = await strictApp([
      [{ createQueue: "a" }, { createQueue: "b" }],
      { allow: ["message-loss"], up: [{ deleteQueue: "a" }] },
      [{ deleteQueue: "b" }],
    ]);
    await app.migrate({ to: "1" });
    await Promise.all([app.send("a", "junk"), app.send("b", "payment")]);

    await refused(app, app.migrate, "message-loss", "queue b would be deleted");
    await app.migrate({ to: "2" });
    expect(await app.queues()).toEqual(["b"]);
  });

  test("a migration's consent does not cover its way down", async () => {
    const app = await strictApp([{ allow: ["message-loss"], up: [{ createQueue: "q" }] }]);
    await app.migrate();
    await app.send("q", "payment");
    await refused(app, app.rollback, "message-loss");
  });

  test("a person can consent, or decline", async () => {
    const app = await strictApp([[{ createQueue: "q" }]]);
    await app.migrate();
    await app.send("q", "junk");

    await refused(app, () => app.rollback({ confirm: async () => false }), "message-loss");
    await app.rollback({ confirm: async (guards) => guards[0].guard === "message-loss" });
    expect(await app.queues()).toEqual([]);
  });

  test("a message that the lagging count hid blocks that deletion, and holds up nothing else", async () => {
    const app = await strictApp(
      [
        [{ createQueue: "a" }, { createQueue: "b" }],
        [{ deleteQueue: "a" }, { deleteQueue: "b" }],
      ],
      { lagMs: { counts: 50_000 } },
    );
    await app.migrate({ to: "1" });
    await app.aws.productClients().sqs.sendMessage({ QueueUrl: await app.url("a"), MessageBody: "payment" });

    await expect(app.migrate()).rejects.toMatchObject({
      code: "message-loss",
      message: expect.stringContaining("queue a is not empty"),
    });
    expect(await app.status()).toMatchObject({
      owed: ["delete queue a"],
      migrations: [{ state: "applied" }, { state: "applied" }],
    });

    app.add([{ createQueue: "c" }]);
    await expect(app.migrate()).rejects.toThrow("still owed");
    expect(await app.queues()).toEqual(["a", "c"]);

    expect(await app.take("a")).toEqual(["payment"]);
    await app.migrate();
    expect(await app.queues()).toEqual(["c"]);
    expect(await app.status()).toMatchObject({ owed: [], unfinished: null });
  });

  test("a removal that is owed is cancelled by a target that wants it again", async () => {
    const app = await strictApp([[{ createQueue: "q" }], [{ deleteQueue: "q" }]], { lagMs: { counts: 50_000 } });
    await app.migrate({ to: "1" });
    await app.aws.productClients().sqs.sendMessage({ QueueUrl: await app.url("q"), MessageBody: "payment" });
    await expect(app.migrate()).rejects.toThrow("still owed");

    await app.rollback();

    expect(await app.take("q")).toEqual(["payment"]);
    expect(await app.status()).toMatchObject({
      owed: [],
      unfinished: null,
      migrations: [{ state: "applied" }, { state: "pending" }],
    });
  });
});

describe("foreign", () => {
  test("guards a topic that others subscribe to", async () => {
    const app = await strictApp([[{ createTopic: "t" }]]);
    await app.migrate();
    await app.aws.sns.subscribe({ TopicArn: app.topicArn("t"), Protocol: "sqs", Endpoint: app.queueArn("theirs") });
    await refused(app, app.rollback, "foreign", "theirs subscribes to it");
  });

  test("guards a queue that someone else's redrive or statement points at", async () => {
    const app = await strictApp([[{ createQueue: "q" }]]);
    await app.migrate();
    const RedrivePolicy = JSON.stringify({ deadLetterTargetArn: app.queueArn("q"), maxReceiveCount: 1 });
    await app.aws.sqs.createQueue({ QueueName: "theirs", Attributes: { RedrivePolicy } });
    await refused(app, app.rollback, "foreign", "theirs sends its dead letters there");

    await app.setAttributes("theirs", { RedrivePolicy: "" });
    const Statement = {
      Sid: "S3",
      Effect: "Allow",
      Principal: { Service: "s3.amazonaws.com" },
      Action: "sqs:SendMessage",
      Resource: app.queueArn("q"),
    };
    await app.setAttributes("q", { Policy: JSON.stringify({ Statement }) });
    await refused(app, app.rollback, "foreign", "someone else's statement, S3");
  });

  test("guards a queue that someone made anew under our name", async () => {
    const app = await strictApp([[{ createQueue: "q" }]]);
    await app.migrate();
    await app.aws.sqs.tagQueue({ QueueUrl: await app.url("q"), Tags: { "fanout:owner": "crm/dev" } });
    await refused(app, app.rollback, "foreign", "belongs to crm/dev");
  });

  test("guards a leftover, whose removal is irreversible, and which may be absent", async () => {
    const app = await strictApp([
      [{ deleteQueue: { physicalName: "old" } }, { deleteTopic: { physicalName: "never-there" } }],
    ]);
    await app.aws.sqs.createQueue({ QueueName: "old" });
    await refused(app, app.migrate, "foreign", "no migration made it");

    await app.migrate({ allow: ["foreign"] });
    expect(await app.queues()).toEqual([]);
    await refused(app, app.rollback, "irreversible");
  });
});

test("a protected environment guards every removal, and the environment can consent", async () => {
  const migrations = [[{ createTopic: "t" }, { createQueue: "q" }], [{ subscribe: { topic: "t", queue: "q" } }]];
  const app = await strictApp(migrations, { config: { environments: { dev: { protected: true } } } });
  await app.migrate();
  await refused(app, app.rollback, "removal", "subscription t -> q would be removed from dev");

  app.write("fanout.yml", {
    app: "shop",
    naming: "{name}",
    environments: { dev: { protected: true, allow: ["removal"] } },
  });
  expect((await app.rollback()).guards).toMatchObject([{ guard: "removal", allowed: true }]);
});

test("a migration marked irreversible gives its reason", async () => {
  const app = await strictApp([{ irreversible: "consumers rely on it", up: [{ createTopic: "t" }] }]);
  await app.migrate();
  await refused(app, app.rollback, "irreversible", "consumers rely on it");
  await app.rollback({ allow: ["irreversible"] });
  expect(await app.states()).toEqual(["pending"]);
});

test("a caller in another account is refused", async () => {
  const app = await strictApp([[{ createQueue: "q" }]], {
    config: { environments: { dev: { account: "222222222222" } } },
  });
  await refused(app, app.migrate, "wrong-account", /222222222222.*000000000000/);
});

test("in CI, a write to AWS needs the environment and the state named", async () => {
  const app = await strictApp([[{ createQueue: "q" }]]);
  vi.stubEnv("CI", "true");
  await expect(app.migrate()).rejects.toMatchObject({
    code: "unnamed-in-ci",
    hint: expect.stringMatching(/--env.*FANOUT_STATE/s),
  });
  await expect(app.migrate({ env: "dev" })).rejects.toMatchObject({ code: "unnamed-in-ci" });
  expect(app.aws.calls).toEqual([]);
  expect((await app.plan()).changes).toHaveLength(1);

  vi.stubEnv("FANOUT_STATE", "sqlite:kept.db");
  await app.migrate({ env: "dev" });
  expect(await app.queues()).toEqual(["q"]);
});

test.each([
  "deny" as const,
  {
    code: "AWS.SimpleQueueService.NonExistentQueue",
    message: "The specified queue does not exist or you do not have access to it.",
  },
])("a denied read (%j) names the permission, and is never taken to mean absent", async (fault) => {
  const app = await strictApp([[{ createQueue: "q" }]]);
  app.aws.intercept(({ action }) => (action === "GetQueueUrl" ? fault : undefined));
  await refused(app, app.migrate, "access-denied", "Missing permission sqs:GetQueueUrl on q");
});
