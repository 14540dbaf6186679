import { expect, test } from "vitest";
import { graph, renderGraph } from "../../src/api/graph.js";
import { strictApp } from "../support/app.js";
import { tempProject } from "../support/project.js";
import { ids, marked } from "./support.js";

const ORDERS = [
  { createTopic: "orders" },
  { createQueue: { name: "billing", deadLetter: { maxReceiveCount: "${attempts}" } } },
  { createQueue: "audit" },
  { subscribe: { topic: "orders", queue: "billing", filterPolicy: { type: ["paid"] } } },
  { subscribe: { topic: "orders", queue: "audit" } },
];

async function migrated(config = {}) {
  const app = await strictApp([ORDERS], { lagMs: 0, config: { vars: { attempts: 3 }, ...config } });
  await app.migrate();
  return app;
}

test("--diff marks what is added, changed and removed, in words too, and writes nothing", async () => {
  const app = await migrated();
  const options = { ...app.options, diff: true };
  expect(await graph(options)).toMatchObject({ title: "shop/dev, no pending changes" });
  app.add([
    { unsubscribe: { topic: "orders", queue: "audit" } },
    { deleteQueue: "audit" },
    { createTopic: "refunds" },
    { updateQueue: { name: "billing", visibilityTimeout: "2m", delaySeconds: 0 } },
    { updateSubscription: { topic: "orders", queue: "billing", filterPolicy: { type: ["sent"] } } },
  ]);
  const calls = app.aws.calls.length;
  const pending = await graph(options);
  expect(marked(pending, "change")).toEqual({
    "topic:refunds": "added",
    "queue:billing": "changed",
    "queue:audit": "removed",
    "topic:orders -> queue:billing": "changed",
    "topic:orders -> queue:audit": "removed",
  });
  expect(marked(pending, "before")["queue:billing"]).toEqual({ visibilityTimeout: null });
  const dot = await renderGraph({ ...options, format: "dot" });
  for (const words of ["+ added", "− removed", "visibilityTimeout: 30s → 2m", "was: type = paid"])
    expect(dot).toContain(words);
  expect(marked(await graph({ ...options, at: "1" }), "change")).toEqual({});
  expect(app.writes(calls)).toEqual([]);
});

test("--diff shows a changed variable, a leftover's removal, and forgetting as no removal", async () => {
  const app = await migrated();
  app.write("fanout.yml", { app: "shop", naming: "{name}", vars: { attempts: 8 } });
  app.add([{ deleteQueue: { physicalName: "stray" } }, { forgetQueue: "audit" }]);
  const options = { ...app.options, diff: true };
  expect(marked(await graph(options), "change")).toEqual({
    "queue:billing": "changed",
    "queue:billing -> queue:billing-dlq": "changed",
    "queue:audit": "changed",
    "topic:orders -> queue:audit": "changed",
    "queue:stray": "removed",
  });
  expect(await renderGraph({ ...options, format: "dot" })).toContain("~ after 3 → 8 receives");
});

test("--live shows several apps as one, with depths and orphans, and needs no project", async () => {
  const app = await migrated();
  const { aws } = app;
  const mail = [{ useTopic: "orders" }, { createQueue: "mail" }, { subscribe: { topic: "orders", queue: "mail" } }];
  await (await strictApp([mail], { aws, config: { app: "mailer" } })).migrate();
  await app.publish("orders", "hello");
  await aws.sqs.deleteQueue({ QueueUrl: await app.url("audit") });
  await aws.sqs.createQueue({ QueueName: "stray" });
  await aws.sns.createTopic({ Name: "silent", Tags: [{ Key: "fanout:owner", Value: "old/dev" }] });
  await aws.sns.subscribe({ TopicArn: app.topicArn("orders"), Protocol: "email", Endpoint: "ops@example.com" });

  const options = { ...app.options, cwd: tempProject().root, live: true };
  const live = await graph(options);
  expect(marked(live, "orphan")).toEqual({
    "queue:audit": ["missing"],
    "queue:stray": ["no-route", "no-owner"],
    "topic:silent": ["no-route"],
    "topic:orders -> email:ops@example.com": ["pending"],
  });
  expect(live.nodes.find(({ name }) => name === "mail")).toMatchObject({ owner: "mailer/dev", depth: { visible: 1 } });
  const svg = await renderGraph({ ...options, format: "svg" });
  for (const words of ["mailer/dev", "shop/dev", "1 message", "! does not exist", "! not confirmed"]) {
    expect(svg).toContain(`>${words}<`);
  }
});

test("--prefix does not take what it left unread for an orphan", async () => {
  const app = await migrated();
  const queues = await graph({ ...app.options, live: true, prefix: "billing" });
  expect(ids(queues.nodes)).toEqual(["queue:billing", "queue:billing-dlq"]);
  expect(marked(queues, "orphan")).toEqual({});
  const topics = await graph({ ...app.options, live: true, prefix: "orders" });
  expect(ids(topics.nodes.filter(({ external }) => external))).toEqual(["queue:audit", "queue:billing"]);
  expect(marked(topics, "orphan")).toEqual({});
});

test("--live takes the project's logical names, even beside a broken file", async () => {
  const app = await migrated({ naming: "{env}-{name}" });
  app.write("migrations/2_broken.yml", "up: [");
  const { nodes } = await graph({ ...app.options, live: true, focus: "audit" });
  expect(ids(nodes)).toEqual(["queue:dev-audit", "topic:dev-orders"]);
});
