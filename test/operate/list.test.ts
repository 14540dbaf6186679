import { expect, test, vi } from "vitest";
import { listEnvironments } from "../../src/api/environments.js";
import { listQueues, listSubscriptions, listTopics } from "../../src/api/list.js";
import { migrate } from "../../src/api/migrate.js";
import { migrationFiles, strictApp } from "../support/app.js";
import { tempProject } from "../support/project.js";

const SHOP = [
  { createTopic: "orders" },
  { useTopic: { name: "shipments", physicalName: "theirs" } },
  { createQueue: { name: "billing", deadLetter: { maxReceiveCount: 3 } } },
  { subscribe: { topic: "orders", queue: "billing", rawMessageDelivery: true, filterPolicy: { type: ["paid"] } } },
  { subscribe: { topic: "shipments", queue: "billing" } },
];

async function shop() {
  const app = await strictApp([SHOP], { lagMs: 0 });
  await app.aws.sns.createTopic({ Name: "theirs" });
  await app.aws.sqs.createQueue({ QueueName: "stranger" });
  await app.migrate();
  return app;
}

const names = (rows: { name: string }[]) => rows.map(({ name }) => name);

test("a project lists its own queues with their depths, and everyone's on request or with no project", async () => {
  const app = await shop();
  for (const DelaySeconds of [0, 0, 0, 60]) await app.send("billing", "order", { DelaySeconds });
  await app.aws.sqs.receiveMessage({ QueueUrl: await app.url("billing") });

  expect((await app.run("list", "queues")).stdout).toBe(`shop/dev, account 000000000000, region us-east-1

QUEUE        VISIBLE  IN FLIGHT  DELAYED  DEAD LETTERS TO
billing            2          1        1  billing-dlq
billing-dlq        0          0        0

2 queues.
`);
  const everyone = ["billing", "billing-dlq", "stranger"];
  expect(names((await listQueues({ ...app.options, all: true })).queues)).toEqual(everyone);
  expect(names((await listQueues({ ...app.options, cwd: tempProject().root })).queues)).toEqual(everyone);
  expect(await listQueues({ ...app.options, prefix: "str" })).toMatchObject({
    app: null,
    queues: [{ name: "stranger", url: await app.url("stranger") }],
  });
  expect((await listTopics(app.options)).topics).toEqual([
    { name: "orders", arn: app.topicArn("orders"), fifo: false, subscriptions: 1 },
  ]);
});

test("subscriptions are everyone's on our topics and ours on others', with no password", async () => {
  const app = await shop();
  const subscribe = (topic: string, Protocol: string, Endpoint: string) =>
    app.aws.sns.subscribe({ TopicArn: app.topicArn(topic), Protocol, Endpoint });
  await subscribe("orders", "https", "https://me:secret@example.com/hook");
  await subscribe("theirs", "sqs", app.queueArn("stranger"));

  expect((await listSubscriptions(app.options)).subscriptions).toMatchObject([
    { topic: "orders", endpoint: "https://me:****@example.com/hook", pending: true, arn: null },
    { topic: "orders", endpoint: "billing", rawMessageDelivery: true, filterPolicy: { type: ["paid"] } },
    { topic: "theirs", endpoint: "billing", pending: false, filterPolicy: null },
  ]);
  expect((await listSubscriptions({ ...app.options, all: true })).subscriptions).toHaveLength(4);
});

test("a queue that is gone gets a warning, and one that may not be read an error", async () => {
  const app = await shop();
  await app.aws.sqs.deleteQueue({ QueueUrl: await app.url("billing") });
  expect(names((await listQueues(app.options)).queues)).toEqual(["billing-dlq"]);
  expect(app.said("warning")).toContain("queue billing is gone");

  app.aws.intercept(({ action }) => (action === "GetQueueAttributes" ? "deny" : undefined));
  await expect(listQueues(app.options)).rejects.toMatchObject({ code: "access-denied" });
});

test("more than 1,000 queues are all listed, at one call each", async () => {
  const app = await strictApp([], { lagMs: 0 });
  for (let n = 0; n < 1005; n += 15) {
    await Promise.all(Array.from({ length: 15 }, (_, m) => app.aws.sqs.createQueue({ QueueName: `q${n + m}` })));
  }

  expect((await listQueues({ ...app.options, all: true })).queues).toHaveLength(1005);
  expect(app.aws.calls).toHaveLength(1 + 2 + 1005);
});

test("--watch appends frames, lets other commands have the sandbox, and ends well on Ctrl-C", async () => {
  const project = tempProject({ "fanout.yml": { app: "shop" }, ...migrationFiles([[{ createQueue: "billing" }]]) });
  const { child, output, done } = project.start(..."list queues --sandbox --watch --interval 0.2s --json".split(" "));
  try {
    await vi.waitUntil(() => output.stdout.includes("\n"), { timeout: 60_000 });
    await migrate({ cwd: project.root, sandbox: true });
    await vi.waitUntil(() => output.stdout.includes("dev-billing"), { timeout: 60_000 });
  } finally {
    child.kill("SIGINT");
  }

  expect((await done).exitCode).toBe(0);
  const frames = output.stdout.trim().split("\n");
  expect([frames[0], frames.at(-1)].map((frame) => names(JSON.parse(frame).queues))).toEqual([[], ["dev-billing"]]);
});

test("environments show forgotten previews, unlisted histories and a version table that cannot be read", async () => {
  const app = await strictApp([[{ createQueue: "billing" }]], { config: { naming: "{env}-{name}" } });
  for (const env of ["pr-12", "pr-7", "old"]) await app.migrate({ env });
  app.write("fanout.yml", { app: "other", naming: "other-{name}" });
  await app.migrate();
  app.write("fanout.yml", { app: "shop", environments: { "pr-*": {}, qa: {}, live: { state: "${LIVE_STATE}" } } });

  expect((await app.run("list", "environments")).stdout).toBe(`\
ENVIRONMENT  APPLIED  ACCOUNT       REGION     LISTED AS
shop/live    unknown                           live
shop/old           1  000000000000  us-east-1  (not listed)
shop/pr-7          1  000000000000  us-east-1  pr-*
shop/pr-12         1  000000000000  us-east-1  pr-*
shop/qa            0                           qa

5 environments.
`);
  const { environments } = await listEnvironments({ ...app.options, all: true, prefix: "d" });
  expect(environments).toMatchObject([{ app: "other", name: "dev", listedAs: null }]);
  expect(app.said("warning")).toMatch(/version table of live was not read.*LIVE_STATE/);
});
