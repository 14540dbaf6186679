import { expect, test } from "vitest";
import { strictApp } from "../support/app.js";

const S3 = {
  Effect: "Allow",
  Principal: { Service: "s3.amazonaws.com" },
  Action: "sqs:SendMessage",
  Resource: "arn:aws:sqs:us-east-1:000000000000:q",
};
const statements = (app, queue = "q") => app.aws.snapshot().queues[queue].attributes.Policy?.Statement ?? [];
const topics = (total: number) => Array.from({ length: total }, (_, index) => `orders-from-a-partner-${index}`);
const fanIn = (total: number) => [
  { createQueue: "q" },
  ...topics(total).flatMap((topic) => [{ createTopic: topic }, { subscribe: { topic, queue: "q" } }]),
];

test("permission comes before subscribing, the filter comes with it, and revoking comes last", async () => {
  const app = await strictApp([
    [{ createTopic: "t" }, { createQueue: "q" }],
    [{ subscribe: { topic: "t", queue: "q", filterPolicy: { type: ["paid"] } } }],
  ]);
  await app.migrate({ to: "1" });
  const start = app.aws.calls.length;

  await app.migrate();
  await app.later();
  await app.rollback();

  const writes = app.aws.calls.slice(start).filter(({ write }) => write);
  expect(writes.map(({ action }) => action)).toEqual([
    "SetQueueAttributes",
    "Subscribe",
    "Unsubscribe",
    "SetQueueAttributes",
  ]);
  expect(writes[1].input.Attributes).toEqual({
    FilterPolicy: '{"type":["paid"]}',
    FilterPolicyScope: "MessageAttributes",
  });
  expect(writes[1].time - writes[0].time).toBeGreaterThanOrEqual(60_000);
});

test.each([
  ["with a Sid", { Version: "2012-10-17", Statement: [{ Sid: "S3", ...S3 }] }],
  ["with no Sid, no Version and no list", { Statement: S3 }],
])("a statement for S3 %s survives subscribing and rolling back", async (_name, policy) => {
  const app = await strictApp([
    [{ createTopic: "t" }, { createQueue: "q" }],
    [{ subscribe: { topic: "t", queue: "q" } }],
  ]);
  await app.migrate({ to: "1" });
  await app.setAttributes("q", { Policy: JSON.stringify(policy) });
  const theirs = statements(app);

  await app.migrate();
  expect(statements(app)).toHaveLength(2);
  expect(statements(app)).toEqual(expect.arrayContaining(theirs));
  expect((await app.drift()).changes).toEqual([]);

  await app.rollback();
  expect(statements(app)).toEqual(theirs);
});

test.each(["one after the other", "at the same moment"])(
  "two apps that subscribe one queue %s each keep their statement",
  async (when) => {
    const shop = await strictApp(
      [[{ createQueue: "q" }], [{ createTopic: "orders" }, { subscribe: { topic: "orders", queue: "q" } }]],
      { lagMs: 0 },
    );
    const crm = await strictApp(
      [[{ useQueue: "q" }, { createTopic: "leads" }, { subscribe: { topic: "leads", queue: "q" } }]],
      { aws: shop.aws, config: { app: "crm" } },
    );
    await shop.migrate({ to: "1" });

    if (when === "at the same moment") {
      // Both read the policy before either writes it.
      const arrived: (() => void)[] = [];
      const remove = shop.aws.intercept(async ({ action }) => {
        if (action !== "SetQueueAttributes") return undefined;
        await new Promise<void>((resolve) => {
          if (arrived.push(resolve) < 2) return;
          remove();
          for (const release of arrived) release();
        });
      });
      await Promise.all([shop.migrate(), crm.migrate()]);
    } else {
      await shop.migrate();
      await crm.migrate();
    }
    await shop.publish("orders", "order");
    await shop.publish("leads", "lead");
    expect((await shop.take("q")).sort()).toEqual(["lead", "order"]);

    await crm.rollback();
    await shop.publish("orders", "another");
    expect(await shop.take("q")).toEqual(["another"]);
    expect(statements(shop)).toHaveLength(1);
  },
);

test("a queue on 25 topics has one statement", async () => {
  const app = await strictApp([fanIn(25)]);
  await app.migrate();
  for (const topic of topics(25)) await app.publish(topic, topic);

  expect(statements(app)).toHaveLength(1);
  expect(await app.take("q")).toHaveLength(25);
  expect(app.aws.violations).toEqual([]);
});

test("a queue on 150 topics is refused before any call", async () => {
  const app = await strictApp([fanIn(150)]);
  await expect(app.migrate()).rejects.toMatchObject({
    findings: [{ rule: "policy-too-large", place: { file: "migrations/1_step.yml" } }],
  });
  expect(app.aws.calls).toEqual([]);
});

test("a policy that passes 8 KB only with other people's statements is refused before any write", async () => {
  const app = await strictApp([[{ createQueue: "q" }], fanIn(40).slice(1)]);
  await app.migrate({ to: "1" });
  const Condition = { ArnLike: { "aws:SourceArn": topics(150).map((name) => `arn:aws:s3:::${name}`) } };
  await app.setAttributes("q", { Policy: JSON.stringify({ Statement: [{ ...S3, Condition }] }) });
  const start = app.aws.calls.length;

  await expect(app.migrate()).rejects.toMatchObject({ code: "policy-too-large" });
  expect(app.writes(start)).toEqual([]);
});

test("declared statements survive AWS's rewriting, and a topic keeps its default one", async () => {
  const policy = [{ Effect: "Allow", Principal: { AWS: ["222222222222", "111111111111"] }, Action: ["sns:Subscribe"] }];
  const app = await strictApp([
    [{ createTopic: { name: "t", policy } }],
    [{ updateTopic: { name: "t", policy: null } }],
  ]);
  await app.migrate({ to: "1" });
  expect(app.aws.snapshot().topics.t.attributes.Policy.Statement).toHaveLength(2);
  expect((await app.drift()).changes).toEqual([]);

  await app.migrate();
  expect(JSON.stringify(app.aws.snapshot().topics.t.attributes)).not.toContain("222222222222");
  expect(app.aws.violations).toEqual([]);
});

test("exclusivePolicy removes what others wrote, and the plan says so", async () => {
  const app = await strictApp([[{ createQueue: "q" }], [{ updateQueue: { name: "q", exclusivePolicy: true } }]]);
  await app.migrate({ to: "1" });
  await app.setAttributes("q", { Policy: JSON.stringify({ Statement: [{ Sid: "S3", ...S3 }] }) });

  const { changes } = await app.migrate();

  expect(changes[0].fields).toContainEqual({
    name: "policy.S3",
    from: expect.stringContaining("s3.amazonaws.com"),
    to: null,
  });
  expect(statements(app)).toEqual([]);
});

test("a subscription's dead-letter queue is permitted too", async () => {
  const app = await strictApp([
    [
      { createTopic: "t" },
      { createQueue: "q" },
      { createQueue: "dead" },
      { subscribe: { topic: "t", queue: "q", deadLetter: { queue: "dead" } } },
    ],
  ]);
  await app.migrate();
  await app.setAttributes("q", { Policy: "" });

  await app.publish("t", "order");

  expect(await app.take("dead")).toEqual(["order"]);
});

test("someone else's topic must exist", async () => {
  const app = await strictApp([
    [{ useTopic: { name: "leads", app: "crm" } }, { createQueue: "q" }, { subscribe: { topic: "leads", queue: "q" } }],
  ]);
  await expect(app.migrate()).rejects.toThrow("topic leads does not exist");
  expect(app.writes()).toEqual([]);
});

test("a topic in another account and region is subscribed in its own region, unverified, and never deleted", async () => {
  const arn = "arn:aws:sns:eu-west-1:222222222222:leads";
  const app = await strictApp([
    [{ useTopic: { name: "leads", arn } }, { createQueue: "q" }, { subscribe: { topic: "leads", queue: "q" } }],
  ]);
  const theirs = app.aws.clientsIn({ account: "222222222222", region: "eu-west-1" });
  const Statement = [
    { Sid: "Shop", Effect: "Allow", Principal: { AWS: app.aws.account }, Action: "sns:Subscribe", Resource: arn },
  ];
  await theirs.sns.createTopic({ Name: "leads", Attributes: { Policy: JSON.stringify({ Statement }) } });

  const { warnings, changes } = await app.migrate();
  await theirs.sns.publish({ TopicArn: arn, Message: "lead" });

  expect(warnings).toEqual([`topic ${arn} is unverified: access to it was denied.`]);
  expect(changes.map(({ id }) => id)).toEqual(["q", `${arn} -> q`]);
  expect(await app.take("q")).toEqual(["lead"]);
  await app.rollback();
  expect(app.aws.snapshot()).toMatchObject({ topics: { [arn]: {} } });
  expect(app.aws.snapshot().subscriptions).toEqual({});
});

test("for a queue in another account, the plan prints the statement that its owner must add", async () => {
  const arn = "arn:aws:sqs:us-east-1:222222222222:audit";
  const app = await strictApp([
    [{ createTopic: "t" }, { useQueue: { name: "audit", arn } }, { subscribe: { topic: "t", queue: "audit" } }],
  ]);

  const { notes } = await app.migrate();

  const statement = JSON.parse(notes[0].slice(notes[0].indexOf("{")));
  expect(statement).toMatchObject({
    Resource: arn,
    Condition: { ArnEquals: { "aws:SourceArn": [app.topicArn("t")] } },
  });
  expect(app.writes()).toEqual(["CreateTopic", "Subscribe"]);
});

test("toTopic subscribes the other topic's subscribers, behind both filters", async () => {
  const app = await strictApp([
    [
      { createTopic: "eu" },
      { createTopic: "all" },
      { createQueue: "q" },
      { subscribe: { topic: "all", queue: "q", filterPolicy: { type: ["paid"] } } },
    ],
    [{ subscribe: { topic: "eu", toTopic: "all", filterPolicy: { country: ["FR"] } } }],
  ]);
  const { notes } = await app.migrate();
  for (const [type, country] of [
    ["paid", "FR"],
    ["paid", "DE"],
    ["placed", "FR"],
  ])
    await app.publish("eu", `${type} ${country}`, { type, country });

  expect(notes).toEqual([expect.stringContaining("subscription eu -> q stands in for the way through all")]);
  expect(await app.take("q")).toEqual(["paid FR"]);
  await app.rollback();
  expect(Object.keys(app.aws.snapshot().subscriptions)).toEqual(["all -> q"]);
});

test.each([
  ["topic-cycle", [{ subscribe: { topic: "a", toTopic: "b" } }, { subscribe: { topic: "b", toTopic: "a" } }]],
  ["topic-cycle", [{ subscribe: { topic: "a", toTopic: "a" } }]],
  ["filter-clash", [{ subscribe: { topic: "a", toTopic: "b", filterPolicy: { type: ["placed"] } } }]],
  ["filter-clash", [{ subscribe: { topic: "a", queue: "q" } }, { subscribe: { topic: "a", toTopic: "b" } }]],
  ["duplicate-name", [{ createQueue: { name: "other", physicalName: "q" } }]],
  ["invalid-name", [{ createQueue: { name: `${"n".repeat(72)}.fifo`, deadLetter: { maxReceiveCount: 1 } } }]],
])("%s is found before any call", async (rule, operations) => {
  const base = [
    { createTopic: "a" },
    { createTopic: "b" },
    { createQueue: "q" },
    { subscribe: { topic: "b", queue: "q", filterPolicy: { type: ["paid"] } } },
  ];
  const app = await strictApp([base, operations]);
  await expect(app.migrate()).rejects.toMatchObject({ findings: [{ rule, place: { file: "migrations/2_step.yml" } }] });
  expect(app.aws.calls).toEqual([]);
});

test("someone else's statement is not overwritten by a new one with the same Sid", async () => {
  const app = await strictApp([
    [{ createQueue: "q" }],
    [{ updateQueue: { name: "q", policy: [{ Sid: "S3", ...S3, Action: "sqs:GetQueueUrl" }] } }],
  ]);
  await app.migrate({ to: "1" });
  await app.setAttributes("q", { Policy: JSON.stringify({ Statement: [{ Sid: "S3", ...S3 }] }) });

  await expect(app.migrate()).rejects.toThrow("already has another statement with the Sid S3");
});

test("a statement that someone adds once the plan is made is kept", async () => {
  const app = await strictApp([[{ createTopic: "t" }, { createQueue: "q" }]], { lagMs: 0 });
  await app.migrate();
  app.add([{ subscribe: { topic: "t", queue: "q" } }]);
  const Policy = JSON.stringify({ Statement: [{ Sid: "S3", ...S3 }] });
  const stop = app.aws.intercept(async ({ action }) => {
    if (action !== "GetQueueAttributes") return;
    stop();
    await app.setAttributes("q", { Policy });
  }, "after");

  await app.migrate();

  const sids = statements(app).map(({ Sid }) => Sid);
  expect(sids.sort()).toEqual([expect.stringMatching(/^Fanout/), "S3"]);
});
