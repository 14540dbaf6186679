import { describe, expect, test } from "vitest";
import { SETTINGS } from "../../src/kinds/lookup.js";
import { strictApp } from "../support/app.js";

const ROLE = "arn:aws:iam::000000000000:role/logs";
const STREAM = "arn:aws:firehose:us-east-1:000000000000:deliverystream/archive";
const RETRIES = { numRetries: 5, minDelayTarget: 10, maxDelayTarget: 20 };

const feedback = ["http", "sqs", "lambda", "firehose", "application"].flatMap((kind) => [
  [`${kind}SuccessFeedbackRoleArn`, ROLE],
  [`${kind}FailureFeedbackRoleArn`, ROLE],
  [`${kind}SuccessFeedbackSampleRate`, 50],
]);

const CASES = [
  {
    kind: "queue",
    key: "q.fifo",
    setup: [{ createQueue: { name: "dead", fifo: true } }],
    operations: ["createQueue", "updateQueue"],
    identity: { name: "q.fifo" },
    settings: {
      delaySeconds: "1m",
      visibilityTimeout: 90,
      receiveMessageWaitTimeSeconds: 20,
      messageRetentionPeriod: "1d",
      maximumMessageSize: "2KiB",
      redrivePolicy: { deadLetterTargetArn: "dead", maxReceiveCount: "3" },
      redriveAllowPolicy: { redrivePermission: "denyAll" },
      kmsMasterKeyId: "alias/orders",
      kmsDataKeyReusePeriodSeconds: "1h",
      contentBasedDeduplication: true,
      deduplicationScope: "messageGroup",
      fifoThroughputLimit: "perMessageGroupId",
    },
    held: { DelaySeconds: "60", MaximumMessageSize: "2048", KmsDataKeyReusePeriodSeconds: "3600" },
  },
  {
    kind: "queue",
    key: "plain",
    setup: [],
    operations: ["createQueue", "updateQueue"],
    identity: { name: "plain" },
    settings: { sqsManagedSseEnabled: false },
    held: { SqsManagedSseEnabled: "false" },
  },
  {
    kind: "topic",
    key: "t",
    setup: [],
    operations: ["createTopic", "updateTopic"],
    identity: { name: "t" },
    settings: {
      displayName: "Orders",
      deliveryPolicy: { http: { defaultHealthyRetryPolicy: RETRIES } },
      kmsMasterKeyId: "alias/orders",
      maximumMessageSize: "512KiB",
      signatureVersion: 2,
      tracingConfig: "Active",
      ...Object.fromEntries(feedback),
    },
    held: {
      DisplayName: "Orders",
      MaximumMessageSize: "524288",
      SignatureVersion: "2",
      HTTPSuccessFeedbackSampleRate: "50",
    },
  },
  {
    kind: "topic",
    key: "t.fifo",
    setup: [],
    operations: ["createTopic", "updateTopic"],
    identity: { name: "t.fifo" },
    settings: { contentBasedDeduplication: true, archivePolicy: { MessageRetentionPeriod: 30 } },
    held: { ContentBasedDeduplication: "true" },
  },
  {
    kind: "subscription",
    key: "t -> q",
    setup: [{ createTopic: "t" }, { createQueue: "q" }, { createQueue: "dead" }],
    operations: ["subscribe", "updateSubscription"],
    identity: { topic: "t", queue: "q" },
    settings: {
      rawMessageDelivery: true,
      filterPolicy: { order: { total: [{ numeric: [">", 0] }] } },
      filterPolicyScope: "MessageBody",
      redrivePolicy: { deadLetterTargetArn: "dead" },
    },
    held: { RawMessageDelivery: "true", FilterPolicyScope: "MessageBody" },
  },
  {
    kind: "subscription",
    key: "t -> https:https://example.com/hook",
    setup: [{ createTopic: "t" }],
    operations: ["subscribe", "updateSubscription"],
    identity: { topic: "t", protocol: "https", endpoint: "https://example.com/hook" },
    settings: { deliveryPolicy: { healthyRetryPolicy: RETRIES } },
    held: { DeliveryPolicy: { healthyRetryPolicy: RETRIES } },
  },
] as const;

describe.each(CASES)("$kind $key", ({ kind, key, setup, operations: [create, update], identity, settings, held }) => {
  test("its settings are the same when created as when updated, and are reset by null and by rollback", async () => {
    const nulls = Object.fromEntries(Object.keys(settings).map((setting) => [setting, null]));
    const direct = await strictApp([[...setup, { [create]: { ...identity, ...settings } }]]);
    await direct.migrate();
    expect(direct.aws.snapshot()[`${kind}s`][key].attributes).toMatchObject(held);

    const app = await strictApp([
      [...setup, { [create]: identity }],
      [{ [update]: { ...identity, ...settings } }],
      [{ [update]: { ...identity, ...nulls } }],
    ]);
    const allow = ["message-loss"] as const;
    await app.migrate({ to: "1" });
    const bare = app.aws.snapshot();
    await app.migrate({ to: "2" });
    expect(app.aws.snapshot()).toEqual(direct.aws.snapshot());
    expect((await app.drift()).changes).toEqual([]);
    await app.migrate({ allow });
    expect(app.aws.snapshot()).toEqual(bare);
    await app.rollback();
    expect(app.aws.snapshot()).toEqual(direct.aws.snapshot());
    await app.rollback({ allow });
    expect(app.aws.snapshot()).toEqual(bare);
    expect([...app.aws.violations, ...direct.aws.violations]).toEqual([]);
  });
});

test("every setting in the table is exercised here", () => {
  const below = ["fifoThroughputScope", "subscriptionRoleArn", "replayPolicy"];
  // The other kinds' settings are derived, or are exercised in test/kinds.
  const { topic, queue, subscription } = SETTINGS;
  for (const [kind, table] of Object.entries({ topic, queue, subscription })) {
    const covered = CASES.flatMap((entry) => (entry.kind === kind ? Object.keys(entry.settings) : []));
    expect([...table.values()].map(({ key }) => key).filter((key) => ![...covered, ...below].includes(key))).toEqual(
      [],
    );
  }
});

test("every protocol subscribes and rolls back", async () => {
  const endpoints = {
    lambda: "arn:aws:lambda:us-east-1:000000000000:function:notify",
    firehose: STREAM,
    sms: "+15555550100",
    application: "arn:aws:sns:us-east-1:000000000000:endpoint/GCM/app/0a1b2c3d-0000-4000-8000-000000000000",
    http: "http://example.com/hook?token=secret",
    https: "https://user:secret@example.com/hook",
    email: "ops@example.com",
    "email-json": "robot@example.com",
  };
  const subscriptions = Object.entries(endpoints).map(([protocol, endpoint]) => ({
    subscribe: { topic: "t", protocol, endpoint, ...(protocol === "firehose" && { subscriptionRoleArn: ROLE }) },
  }));
  const app = await strictApp([[{ createTopic: "t" }], subscriptions]);

  expect(JSON.stringify(await app.migrate())).not.toContain("secret");
  expect(Object.keys(app.aws.snapshot().subscriptions)).toHaveLength(8);
  expect(app.said("warning").match(/until its endpoint confirms/g)).toHaveLength(4);

  await app.later();
  await app.rollback({ all: true });
  expect(app.aws.snapshot()).toMatchObject({ topics: {}, subscriptions: {} });
  expect(app.aws.snapshot().topics).toEqual({});
});

test("a topic's high throughput cannot be rolled back, which takes consent and leaves the rest to finish", async () => {
  const app = await strictApp([
    [{ createTopic: "t.fifo" }],
    [{ updateTopic: { name: "t", fifoThroughputScope: "MessageGroup", displayName: "Fast" } }],
  ]);
  await app.migrate();

  await expect(app.rollback()).rejects.toMatchObject({ code: "irreversible" });
  await app.rollback({ allow: ["irreversible"] });

  expect(app.aws.snapshot().topics["t.fifo"].attributes).toEqual({ FifoThroughputScope: "MessageGroup" });
  expect(await app.states()).toEqual(["applied", "pending"]);
});

test("a replay is started once, by its migration, and never by a rollback or a repair", async () => {
  const route = { topic: "t", queue: "q" };
  const replayPolicy = { PointType: "Timestamp", StartingPoint: "2026-01-01T00:00:00.000Z" };
  const app = await strictApp([
    [
      { createTopic: { name: "t.fifo", archivePolicy: { MessageRetentionPeriod: 7 } } },
      { createQueue: "q.fifo" },
      { subscribe: route },
    ],
    [{ updateSubscription: { ...route, replayPolicy } }],
    [{ unsubscribe: route }],
  ]);
  for (const to of ["1", "2", "3"]) await app.migrate({ to });
  await app.later();
  await app.rollback();
  await app.later();
  await app.repair();
  await app.rollback();

  expect(
    app.aws.calls.filter(({ write, input }) => write && JSON.stringify(input).includes("ReplayPolicy")),
  ).toHaveLength(1);
});

test("a rollback restores the maximum size that an older queue had, not today's default", async () => {
  const app = await strictApp([
    [{ createQueue: { name: "old", adopt: true } }],
    [{ updateQueue: { name: "old", maximumMessageSize: "4KiB" } }],
  ]);
  await app.aws.sqs.createQueue({ QueueName: "old", Attributes: { MaximumMessageSize: "262144" } });
  await app.migrate({ to: "1" });
  await app.migrate();

  await app.rollback();

  expect((await app.attributes("old")).MaximumMessageSize).toBe("262144");
  expect((await app.drift()).changes).toEqual([]);
});

test("a companion shares its queue's type, encryption and tags, and keeps messages for 14 days", async () => {
  const queue = {
    name: "pay",
    fifo: true,
    kmsMasterKeyId: "alias/pay",
    tags: { team: "money" },
    deadLetter: { maxReceiveCount: 2 },
  };
  const app = await strictApp([[{ createQueue: queue }]], { config: { naming: "{env}-{name}" } });
  await app.migrate();

  expect(app.aws.snapshot().queues["dev-pay-dlq.fifo"]).toEqual({
    attributes: {
      KmsMasterKeyId: "alias/pay",

      MessageRetentionPeriod: "1209600",
      SqsManagedSseEnabled: "false",
    },
    tags: { team: "money", "fanout:owner": "shop/dev" },
  });
});

test("conventional names get cyclone_lariat's names and tags", async () => {
  const app = await strictApp([
    [
      { createTopic: { name: { type: "order_paid" }, fifo: true } },
      { createQueue: { name: { type: "all", publisher: "any", dest: "stat" } } },
    ],
  ]);
  await app.migrate();

  const { topics, queues } = app.aws.snapshot();
  const shared = { standard: "true", instance: "dev", kind: "event", "fanout:owner": "shop/dev" };
  expect(topics["dev-event-fanout-shop-order_paid.fifo"].tags).toEqual({
    ...shared,
    publisher: "shop",
    type: "order_paid",
    fifo: "true",
  });
  expect(queues["dev-event-queue-any-all-stat"].tags).toEqual({
    ...shared,
    publisher: "any",
    type: "all",
    dest: "stat",
    fifo: "false",
  });
});

test("queues that are each other's dead-letter queues are created, and deleted", async () => {
  const to = (queue: string) => ({ deadLetter: { queue, maxReceiveCount: 1 } });
  const app = await strictApp(
    [[{ createQueue: "a" }, { createQueue: { name: "b", ...to("a") } }, { updateQueue: { name: "a", ...to("b") } }]],
    {
      config: { silence: { "redrive-cycle": ["*"] } },
    },
  );
  await app.migrate();
  expect((await app.attributes("a")).RedrivePolicy).toContain(":b");
  expect((await app.attributes("b")).RedrivePolicy).toContain(":a");

  await app.rollback();
  expect(await app.queues()).toEqual([]);
  expect(app.aws.violations).toEqual([]);
});

test("an allow policy is widened before a new source points there, and narrowed after the old one has left", async () => {
  const only = (source: string) => ({
    redriveAllowPolicy: { redrivePermission: "byQueue", sourceQueueArns: [source] },
  });
  const source = (name: string) => ({ createQueue: { name, deadLetter: { queue: "dead", maxReceiveCount: 1 } } });
  const app = await strictApp([
    [{ createQueue: { name: "dead", ...only("a") } }, source("a")],
    [source("b"), { updateQueue: { name: "dead", ...only("b") } }, { deleteQueue: "a" }],
  ]);
  await app.migrate({ to: "1" });
  await app.migrate();

  expect(JSON.parse((await app.attributes("dead")).RedriveAllowPolicy ?? "").sourceQueueArns).toEqual([
    app.queueArn("b"),
  ]);
  expect(app.aws.violations).toEqual([]);
});

test.each([
  [
    "a flat attribute filter becomes a nested body filter",
    { filterPolicy: { type: ["paid"] } },
    { filterPolicy: { order: { type: ["paid"] } }, filterPolicyScope: "MessageBody" },
  ],
  ["a filter is added", {}, { filterPolicy: { type: ["paid"] } }],
  ["a body filter is added", {}, { filterPolicy: { order: { type: ["paid"] } }, filterPolicyScope: "MessageBody" }],
])("%s, and rolled back", async (_name, first, second) => {
  const route = { topic: "t", queue: "q" };
  const app = await strictApp([
    [{ createTopic: "t" }, { createQueue: "q" }, { subscribe: { ...route, ...first } }],
    [{ updateSubscription: { ...route, ...second } }],
  ]);
  await app.migrate({ to: "1" });
  const before = app.aws.snapshot();

  await app.migrate();
  expect(app.aws.snapshot().subscriptions["t -> q"].attributes.FilterPolicy).toEqual(second.filterPolicy);
  await app.rollback();

  expect(app.aws.snapshot()).toEqual(before);
  expect(app.aws.violations).toEqual([]);
});

test("an attribute filter that follows a removed body filter is not read against the body", async () => {
  const route = { topic: "t", queue: "q" };
  const app = await strictApp([
    [
      { createTopic: "t" },
      { createQueue: "q" },
      { subscribe: { ...route, filterPolicy: { a: ["1"] }, filterPolicyScope: "MessageBody" } },
    ],
    [{ updateSubscription: { ...route, filterPolicy: null, filterPolicyScope: null } }],
    [{ updateSubscription: { ...route, filterPolicy: { type: ["paid"] } } }],
  ]);
  for (const to of ["1", "2", "3"]) await app.migrate({ to });

  await app.publish("t", "order", { type: "paid" });
  expect(await app.take("q")).toEqual(["order"]);
});
