import { expect, test } from "vitest";
import { Existing } from "../../src/importers/draft.js";
import { draftOfEstate } from "../../src/importers/live/draft.js";
import { keyOf } from "../../src/kinds/lookup.js";
import { defaultTopicStatement, statementFields } from "../../src/topology/policy.js";
import type { Address, Fields } from "../../src/topology/resource.js";
import { delivery, newcomer, policy, redrive } from "./support.js";

test("what a migration cannot hold is reported, in the file too, and the rest is taken over", async () => {
  const app = await newcomer();
  const [orders, gone] = [await app.topic("dev-orders"), await app.topic("dev-gone")];
  const queue = await app.queue("dev-a", { MaximumMessageSize: 262_144, ...redrive(await app.queue("dev-lost")) });
  await app.aws.sqs.deleteQueue({ QueueUrl: await app.url("dev-lost") });
  await app.queue("dev-full", {}, Object.fromEntries(Array.from({ length: 49 }, (_, index) => [`t${index}`, "x"])));
  await app.subscribe(orders, app.queueArn("dev-deleted"));
  await app.subscribe(gone, queue);
  await app.aws.sns.deleteTopic({ TopicArn: gone });
  await app.subscribe(orders, "ops@example.com", {}, "email");
  for (const url of ["https://hook:hunter2@example.com/a", "https://example.com/b?token=abc"]) {
    await app.subscribe(orders, url, {}, "https");
    app.aws.confirmSubscription(orders, url);
  }

  const { findings, text, resources } = await app.import();

  expect(findings.map(({ rule, message }) => `${rule}: ${message}`)).toMatchInlineSnapshot(`
    [
      "too-many-tags: The queue dev-full is left out: its tags leave no room for the two that say who owns it.",
      "pending-subscription: The subscription dev-orders -> ops@example.com is left out: its endpoint has not confirmed it.",
      "masked-password: The subscription dev-orders -> https://hook:****@example.com/a is left out: its URL holds a password, which AWS hides and no file should hold.",
      "orphaned-subscription: The subscription dev-orders -> dev-deleted is left out: the queue dev-deleted does not exist.",
      "orphaned-subscription: The subscription dev-gone -> dev-a is left out: its topic was deleted, so it delivers nothing.",
      "former-default: The maximumMessageSize of dev-a is left out: 256KiB was the default until 2025.",
      "missing-dead-letter-queue: The queue dev-a sends its dead letters to dev-lost, which does not exist.",
      "secret-in-endpoint: The URL of the subscription dev-orders -> https://example.com/b?token=**** seems to hold a secret.",
    ]
  `);
  for (const { fix } of findings) expect(text).toContain(`#   ${fix}`);
  expect(text).not.toContain("hunter2");
  expect(resources.map(({ id }) => id)).toEqual([
    "dev-orders",
    "dev-a",
    "dev-orders -> https://example.com/b?token=****",
  ]);
  await app.settle();
});

test("a statement that cannot be written stays in AWS, and is no drift", async () => {
  const app = await newcomer();
  const { Resource: _none, ...anywhere } = delivery("", "arn:aws:s3:::uploads");
  await app.queue("dev-a", policy(anywhere), { "fanout:note": "x", team: "a" });

  expect(await app.import()).toMatchObject({
    up: [{ createQueue: { name: "a", tags: { team: "a" } } }],
    rules: ["statement-left-out", "tag-left-out"],
  });
  await app.settle();
});

test("pending migrations that baseline would trip over are pointed out, and a pending deletion is not undone", async () => {
  const app = await newcomer([[{ createQueue: "old" }]]);
  await app.migrate();
  await app.later();
  app.add([{ deleteQueue: "old" }, { createQueue: "new" }]);
  await app.queue("dev-a");

  expect(await app.import()).toMatchObject({ up: [{ createQueue: "a" }], rules: ["being-removed", "earlier-pending"] });
});

test("what would stop every later deploy is left out, unless the project silences it", async () => {
  const app = await newcomer();
  await app.queue("dev-a", { DelaySeconds: 900, MessageRetentionPeriod: 60 });

  expect(await app.import()).toMatchObject({
    migrations: [],
    findings: [{ message: expect.stringContaining("silence: { expires-while-delayed") }],
  });
  app.write("fanout.yml", { app: "shop", silence: { "expires-while-delayed": ["a"] } });
  expect((await app.import()).resources).toEqual([{ kind: "queue", id: "dev-a" }]);
  await app.settle();
});

// What follows is what AWS can hold and the stand-in will not.

const scope = {
  app: "shop",
  env: "dev",
  naming: "{name}",
  vars: {},
  partition: "aws",
  region: "us-east-1",
  account: "123456789012",
};
const topic = { kind: "topic", arn: "arn:aws:sns:us-east-1:123456789012:t" } as const;
const queue = { kind: "queue", arn: "arn:aws:sqs:us-east-1:123456789012:q" } as const;
const route = { kind: "subscription", topicArn: topic.arn, protocol: "sqs", endpoint: queue.arn } as const;

function drafted(...estate: [Address, Fields][]) {
  const found = new Map(estate.map(([address, fields]) => [keyOf(address), { address, fields }]));
  const survey = {
    found,
    missing: new Set<string>(),
    inScope: () => true,
    held: new Map(),
    reach: { prefixes: [], attached: false },
    findings: [],
  };
  const { steps, findings } = draftOfEstate(survey, new Existing([], scope), "");
  return { up: steps.map(({ operation }) => operation), said: findings.map(({ message }) => message) };
}

test("aws: tags are left out, and a stack that still holds the queue is named", () => {
  expect(drafted([queue, { "tag:aws:cloudformation:stack-name": "messaging", "tag:aws:other": "x" }])).toEqual({
    up: [{ createQueue: { name: "q" } }],
    said: [expect.stringContaining("stack messaging")],
  });
});

test("an older topic's default statement is a default too, and an edited one is kept", () => {
  const standard = defaultTopicStatement(topic.arn);
  const older = { ...standard, Action: [standard.Action, "SNS:Receive"].flat() as string[] };
  expect(drafted([topic, statementFields([older])]).up).toEqual([{ createTopic: { name: "t" } }]);
  expect(drafted([topic, statementFields([{ ...standard, Action: "SNS:Publish" }])]).up).toMatchObject([
    { createTopic: { policy: [{ Sid: "__default_statement_ID", Action: "SNS:Publish" }] } },
  ]);
});

test("a queue that validation refuses becomes someone else's to what refers to it", () => {
  expect(drafted([topic, {}], [queue, { VisibilityTimeout: "99999" }], [route, {}])).toEqual({
    up: [{ createTopic: { name: "t" } }, { useQueue: { name: "q" } }, { subscribe: { topic: "t", queue: "q" } }],
    said: [expect.stringMatching(/^The queue q is left out.*visibilityTimeout must be/)],
  });
});

test("a filter that validation refuses takes its subscription with it, never just itself", () => {
  const { up, said } = drafted([topic, {}], [queue, {}], [route, { FilterPolicy: '{"a":[{"newer-operator":1}]}' }]);
  expect(up).toHaveLength(2);
  expect(said).toEqual([expect.stringContaining("The subscription t -> q is left out")]);
});

test("a policy with no room for derived permission is left out, and the queue is not", () => {
  const full = statementFields(Array.from({ length: 20 }, (_, index) => delivery(queue.arn, `arn:aws:s3:::b${index}`)));
  const { up, said } = drafted([topic, {}], [queue, full], [route, {}]);
  expect(up).toEqual([
    { createTopic: { name: "t" } },
    { createQueue: { name: "q" } },
    { subscribe: { topic: "t", queue: "q" } },
  ]);
  expect(said).toEqual(Array(20).fill(expect.stringContaining("21 statements")));
});

test("a repeated Sid and a replay policy are reported", () => {
  const twins = statementFields(["a", "b"].map((name) => delivery(queue.arn, `arn:aws:s3:::${name}`, { Sid: "S3" })));
  const { up, said } = drafted([topic, {}], [queue, twins], [route, { ReplayPolicy: '{"PointType":"Timestamp"}' }]);
  expect(up).toMatchObject([{}, { createQueue: { policy: [{ Sid: "S3" }] } }, {}]);
  expect(said).toEqual([expect.stringContaining("same Sid"), expect.stringContaining("replayPolicy")]);
});
