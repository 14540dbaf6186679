import { randomBytes } from "node:crypto";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { migrationFiles, onlooker } from "../support/app.js";
import { clientsFor, startEmulator } from "../support/emulator.js";
import { REPOSITORY, tempProject } from "../support/project.js";
import { serverUrl } from "../support/servers.js";
import { freshStore, STORE_KINDS, type StoreKind } from "../support/stores.js";
import { startStrictAws } from "../support/strict/index.js";

const MOTO = serverUrl("moto");

const CLOUDS = {
  fauxqs: startEmulator,
  "the strict AWS": startStrictAws,
  moto: async () => ({ endpoint: MOTO, account: "123456789012", ...clientsFor(MOTO), close() {} }),
};

const PAIRS: [keyof typeof CLOUDS, StoreKind][] = [
  ["fauxqs", "sqlite"],
  ["the strict AWS", "sqlite"],
  ...(MOTO ? STORE_KINDS.map((kind): ["moto", StoreKind] => ["moto", kind]) : []),
];

describe.each(PAIRS)("on %s, with history in %s", (cloudName, storeKind) => {
  test("the shop delivers where its filters say and nowhere else, dead-letters what fails, and rolls back", async () => {
    const cloud = await CLOUDS[cloudName]();
    onTestFinished(() => cloud.close());
    const aws = onlooker(cloud);
    // A moto server is shared, so each test has an environment of its own.
    const env = `pr-${randomBytes(4).toString("hex")}`;
    const store = await freshStore(storeKind);
    const shop = tempProject({}, { AWS_ENDPOINT_URL: cloud.endpoint, ...cloud.env, ...store.env, FANOUT_ENV: env });
    for (const path of ["fanout.yml", "migrations"])
      cpSync(join(REPOSITORY, path), join(shop.root, path), { recursive: true });
    await cloud.sns.createTopic({ Name: `${env}-shipments` });
    const ours = async () => (await aws.queues()).filter((name) => name.startsWith(env));
    const received = async () => {
      const all = await Promise.all(
        (await ours()).map(async (name) => [name.slice(env.length + 1), (await aws.take(name)).sort()]),
      );
      return Object.fromEntries(all.filter(([, bodies]) => bodies.length > 0));
    };

    expect(await shop.run("status", "--exit-code")).toMatchObject({
      exitCode: 2,
      stdout: expect.stringContaining("0 applied, 7 pending"),
    });
    expect(await shop.run("migrate")).toMatchObject({
      exitCode: 0,
      stdout: expect.stringContaining("Applied 7 migrations: 20 created"),
    });
    expect(await shop.run("plan", "--exit-code")).toMatchObject({
      exitCode: 0,
      stdout: expect.stringContaining("Nothing to do"),
    });

    const [small, large, refund] = [20, 5000, 30].map((total) => JSON.stringify({ data: { total } }));
    await aws.publish(`${env}-orders`, small, { type: "event_order_placed" });
    await aws.publish(`${env}-orders`, large, { type: "event_order_paid" });
    await aws.publish(`${env}-orders`, refund, { type: "event_order_refunded" });
    await aws.publish(`${env}-shipments`, "parcel", { type: "event_parcel_sent" });
    await aws.publish(`${env}-shipments`, "stock", { type: "event_stock_counted" });
    await aws.publish(`${env}-payments.fifo`, "payment", {}, { MessageGroupId: "a", MessageDeduplicationId: "1" });
    expect(await received()).toEqual({
      analytics: ["payment", small, refund, large],
      billing: [refund, large],
      emails: ["parcel", small],
      "fraud-review": [large],
      "ledger.fifo": ["payment"],
    });

    await aws.send(`${env}-billing`, "poison");
    const QueueUrl = await aws.url(`${env}-billing`);
    for (let attempt = 0; attempt < 4; attempt++) {
      const { Messages = [] } = await cloud.sqs.receiveMessage({ QueueUrl });
      for (const { ReceiptHandle } of Messages)
        await cloud.sqs.changeMessageVisibility({ QueueUrl, ReceiptHandle, VisibilityTimeout: 0 });
      // moto counts time in whole milliseconds.
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
    expect(await received()).toEqual({ "billing-dlq": ["poison"] });

    // The last migration leaves previews out, so the one before it goes too.
    expect(await shop.run("rollback", "--to", "20260223090000")).toMatchObject({
      exitCode: 0,
      stdout: expect.stringContaining("visibilityTimeout: 5m -> 2m"),
    });
    await aws.publish(`${env}-orders`, refund, { type: "event_order_refunded" });
    expect(await received()).toEqual({ analytics: [refund] });
    expect(await shop.run("drift")).toMatchObject({ exitCode: 0, stdout: expect.stringContaining("No drift") });

    expect(await shop.run("rollback", "--all")).toMatchObject({ exitCode: 0 });
    expect(await ours()).toEqual([]);
    const { Subscriptions = [] } = await cloud.sns.listSubscriptionsByTopic({
      TopicArn: aws.topicArn(`${env}-shipments`),
    });
    expect(Subscriptions).toEqual([]);
  });
});

test.runIf(MOTO)("what moto drops only warns, on the way up and down, and is not drift", async () => {
  const app = tempProject(
    {
      "fanout.yml": { app: "shop" },
      ...migrationFiles([
        [
          { createTopic: "t.fifo" },
          { createQueue: { name: "q", redriveAllowPolicy: { redrivePermission: "denyAll" } } },
        ],
        [{ updateQueue: { name: "q", redriveAllowPolicy: null } }],
        [{ updateTopic: { name: "t", fifoThroughputScope: "MessageGroup" } }],
      ]),
    },
    { AWS_ENDPOINT_URL: MOTO, FANOUT_ENV: `pr-${randomBytes(4).toString("hex")}` },
  );
  expect((await app.json("migrate", "--to", "1")).warnings).toEqual([expect.stringContaining("redriveAllowPolicy")]);

  for (const command of ["migrate", "rollback --to 1"]) {
    expect(await app.run(...command.split(" "))).toMatchObject({ exitCode: 0 });
    expect(await app.run("drift")).toMatchObject({ exitCode: 0 });
  }
});
