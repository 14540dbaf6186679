import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect, onTestFinished, test } from "vitest";
import { migrate } from "../../src/api/migrate.js";
import { publish } from "../../src/api/publish.js";
import { REPOSITORY, tempProject } from "../support/project.js";
import { drain, open, queueArn } from "./support.js";

test("messages outlast the command, also in a queue that was tagged and untagged", async () => {
  const first = await open();
  const { QueueUrl } = await first.sqs.createQueue({ QueueName: "billing", tags: { old: "1" } });
  await first.sqs.sendMessage({ QueueUrl, MessageBody: "order 7 🎉" });
  await first.sqs.tagQueue({ QueueUrl, Tags: { team: "money" } });
  await first.sqs.untagQueue({ QueueUrl, TagKeys: ["old"] });
  await first.close();

  const { sqs, endpoint } = await open(first.root);

  expect((await sqs.listQueues({})).QueueUrls).toEqual([`${endpoint}/000000000000/billing`]);
  expect((await sqs.listQueueTags({ QueueUrl })).Tags).toEqual({ team: "money" });
  expect(await drain(sqs, "billing")).toEqual(["order 7 🎉"]);
});

test("a message that is handed back stays visible, with its receive count", async () => {
  const first = await open();
  const { QueueUrl } = await first.sqs.createQueue({ QueueName: "billing" });
  await first.sqs.sendMessage({ QueueUrl, MessageBody: "order 7" });
  const { Messages } = await first.sqs.receiveMessage({ QueueUrl });
  await first.sqs.changeMessageVisibility({
    QueueUrl,
    ReceiptHandle: Messages?.[0]?.ReceiptHandle,
    VisibilityTimeout: 0,
  });
  await first.close();

  const { sqs } = await open(first.root);

  expect((await sqs.receiveMessage({ QueueUrl, MessageSystemAttributeNames: ["All"] })).Messages).toMatchObject([
    { Body: "order 7", Attributes: { ApproximateReceiveCount: "2" } },
  ]);
});

test("two callers in one process share a server, which lasts until both have closed", async () => {
  const first = await open();
  const second = await open(first.root);
  await first.sqs.createQueue({ QueueName: "billing" });

  await first.close();
  await first.close();

  expect((await second.sqs.listQueues({})).QueueUrls).toHaveLength(1);
  await second.close();
  await expect(fetch(second.endpoint)).rejects.toThrow();
});

test("a command waits for the last owner's process to let go of the file", async () => {
  const project = tempProject({
    "fanout.yml": { app: "shop" },
    "migrations/1_billing.yml": { up: [{ createQueue: "billing" }] },
  });
  await project.json("migrate", "--sandbox");
  const linger = `const { DatabaseSync } = require("@photostructure/sqlite");
    const database = new DatabaseSync(process.argv[1]);
    database.exec("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE");
    console.log("held");
    setTimeout(() => database.close(), 1000);`;
  const file = join(project.root, ".fanout/sandbox/fauxqs.db");
  const last = spawn(process.execPath, ["-e", linger, file], { cwd: REPOSITORY });
  await once(last.stdout, "data");

  const { sqs } = await open(project.root);

  expect((await sqs.listQueues({})).QueueUrls).toEqual([expect.stringContaining("billing")]);
});

test("once closed it is one whole file, which this process may copy and another may write", async () => {
  const project = tempProject({
    "fanout.yml": { app: "shop" },
    "migrations/1_orders.yml": {
      up: [
        { createTopic: "orders" },
        { createQueue: "billing" },
        { subscribe: { topic: "orders", queue: "billing", rawMessageDelivery: true } },
      ],
    },
  });
  const options = { cwd: project.root, sandbox: true };
  await migrate(options);
  await publish({ ...options, topic: "orders", body: "order 1" });
  const copy = tempProject().root;

  expect(readdirSync(join(project.root, ".fanout/sandbox")).filter((name) => /^fauxqs/.test(name))).toEqual([
    "fauxqs.db",
  ]);
  cpSync(project.root, copy, { recursive: true });
  await project.json("publish", "orders", "--body", "order 2", "--sandbox");
  await publish({ ...options, topic: "orders", body: "order 3" });

  const kept = await drain((await open(project.root)).sqs, "dev-billing");
  expect(kept.sort()).toEqual(["order 1", "order 2", "order 3"]);
  expect(await drain((await open(copy)).sqs, "dev-billing")).toEqual(["order 1"]);
});

test("it closes, and loses nothing, while another program is reading the file", async () => {
  const first = await open();
  await first.sqs.createQueue({ QueueName: "billing" });
  const reader = new DatabaseSync(join(first.root, ".fanout/sandbox/fauxqs.db"));
  onTestFinished(() => reader.close());
  reader.exec("SELECT 1 FROM sqlite_master");

  await first.close();

  expect((await (await open(first.root)).sqs.listQueues({})).QueueUrls).toHaveLength(1);
});

test("a message that keeps failing is kept in the dead-letter queue, and only there", async () => {
  const first = await open();
  await first.sqs.createQueue({ QueueName: "billing-dlq" });
  const RedrivePolicy = JSON.stringify({ deadLetterTargetArn: queueArn("billing-dlq"), maxReceiveCount: 1 });
  const Attributes = { RedrivePolicy, VisibilityTimeout: "0" };
  const { QueueUrl } = await first.sqs.createQueue({ QueueName: "billing", Attributes });
  await first.sqs.sendMessage({ QueueUrl, MessageBody: "order 7" });
  await first.sqs.receiveMessage({ QueueUrl });
  await first.sqs.receiveMessage({ QueueUrl });
  await first.close();

  const { sqs } = await open(first.root);

  expect([await drain(sqs, "billing-dlq"), await drain(sqs, "billing")]).toEqual([["order 7"], []]);
});
