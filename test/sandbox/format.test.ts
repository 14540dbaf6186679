import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect, test } from "vitest";
import { drift } from "../../src/api/drift.js";
import { migrate } from "../../src/api/migrate.js";
import { plan } from "../../src/api/plan.js";
import { rollback } from "../../src/api/rollback.js";
import { openSandbox } from "../../src/sandbox/open.js";
import { REPOSITORY, tempProject } from "../support/project.js";
import { drain, open, queueArn, topicArn } from "./support.js";

/** The fixture is a sandbox folder, with its database as an SQL dump. It must never change. */
function restore(fixture: string) {
  const { root } = tempProject();
  const folder = join(root, ".fanout/sandbox");
  cpSync(join(REPOSITORY, "test/fixtures/sandbox", fixture), folder, { recursive: true });
  const database = new DatabaseSync(join(folder, "fauxqs.db"), { enableForeignKeyConstraints: false });
  database.exec(readFileSync(join(folder, "fauxqs.sql"), "utf8"));
  database.close();
  return root;
}

test("a sandbox of format 1 opens whole", async () => {
  const { sns, sqs, iam } = await open(restore("format-1"));
  const TopicArn = topicArn("orders.fifo");
  const { QueueUrl } = await sqs.getQueueUrl({ QueueName: "billing.fifo" });

  expect((await sqs.listQueues({})).QueueUrls).toHaveLength(2);
  expect((await sqs.listQueueTags({ QueueUrl })).Tags).toEqual({ team: "money" });
  expect((await sqs.getQueueAttributes({ QueueUrl, AttributeNames: ["All"] })).Attributes).toMatchObject({
    VisibilityTimeout: "120",
    RedrivePolicy: JSON.stringify({ deadLetterTargetArn: queueArn("billing-dlq.fifo"), maxReceiveCount: 5 }),
  });
  expect((await sns.getTopicAttributes({ TopicArn })).Attributes).toMatchObject({ DisplayName: "Orders" });
  expect((await sns.listTagsForResource({ ResourceArn: TopicArn })).Tags).toEqual([{ Key: "team", Value: "shop" }]);
  const { PolicyDocument = "" } = await iam.getRolePolicy({ RoleName: "billing-worker", PolicyName: "fanout" });
  expect(decodeURIComponent(PolicyDocument)).toBe('{"Version":"2012-10-17"}');

  for (const type of ["paid", "cancelled"]) {
    const MessageAttributes = { type: { DataType: "String", StringValue: type } };
    await sns.publish({ TopicArn, Message: `order 3 ${type}`, MessageGroupId: "g", MessageAttributes });
  }
  const peek = await sqs.receiveMessage({ QueueUrl, VisibilityTimeout: 0, MessageAttributeNames: ["All"] });
  expect(peek.Messages?.[0]?.MessageAttributes).toMatchObject({ type: { StringValue: "paid" } });
  expect(await drain(sqs, "billing.fifo")).toEqual(["order 1", "order 2", "order 3 paid"]);
});

const WATCHED = [
  { createQueue: "billing" },
  { createAlarm: { name: "slow", queue: "billing", when: "stalled" } },
  { createParameter: { path: "/billing", queue: "billing" } },
];

test("the folder rises to format 2 with its first attachment, and keeps attachments between commands", async () => {
  const { root } = tempProject({
    "fanout.yml": { app: "shop" },
    "migrations/1_queue.yml": { up: WATCHED.slice(0, 1) },
    "migrations/2_watch.yml": { up: WATCHED.slice(1) },
  });
  const options = { cwd: root, sandbox: true };
  const format = () => JSON.parse(readFileSync(join(root, ".fanout/sandbox/format.json"), "utf8")).format;

  await migrate({ ...options, to: "1" });
  expect(format()).toBe(1);
  await migrate(options);
  expect(format()).toBe(2);
  expect((await drift(options)).changes).toEqual([]);
  expect(await rollback({ ...options, all: true })).toMatchObject({ warnings: [], changes: { length: 3 } });
});

test("a sandbox of format 2 opens whole, and knows what is attached to a queue", async () => {
  const cwd = restore("format-2");
  const migration = (up: object[]) => writeFileSync(join(cwd, "migrations/1_first.yml"), JSON.stringify({ up }));
  writeFileSync(join(cwd, "fanout.yml"), "app: other");
  mkdirSync(join(cwd, "migrations"));

  migration([{ deleteQueue: { physicalName: "dev-billing" } }]);
  expect((await plan({ cwd, sandbox: true })).warnings.join()).toContain("the alarm dev-slow watches it");
  migration([{ createQueue: "mine" }, { createParameter: { path: "/dev/billing/url", queue: "mine" } }]);
  await expect(plan({ cwd, sandbox: true })).rejects.toThrow("belongs to shop/dev");
});

test.each([
  ["format.json", '{"format":3}', "sandbox-too-new"],
  ["format.json", "{", "sandbox-unreadable"],
  ["fauxqs.db", "not a database, whatever else it may be", "sandbox-unreadable"],
])("%s holding %s is refused and kept, and the folder is not left locked", async (file, content, code) => {
  const path = `.fanout/sandbox/${file}`;
  const project = tempProject({ [path]: content });

  await expect(openSandbox(project.root)).rejects.toMatchObject({ code });

  expect(readFileSync(join(project.root, path), "utf8")).toBe(content);
  project.remove(path);
  expect(await (await open(project.root)).sns.listTopics({})).toMatchObject({ Topics: [] });
});

test("a damaged history points to the sandbox's folder, not to `state`, which the sandbox ignores", async () => {
  const project = tempProject({
    "fanout.yml": { app: "shop" },
    "migrations/1_billing.yml": { up: [{ createQueue: "billing" }] },
    ".fanout/sandbox/state.db": "not a database, whatever else it may be",
  });

  expect((await project.json("migrate", "--sandbox")).error).toMatchObject({
    code: "store-damaged",
    hint: "Delete the folder .fanout/sandbox to start with an empty sandbox.",
  });
});
