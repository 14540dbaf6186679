// Each estate is provisioned here as its gem would do it, and must then match what was imported from the gem's files.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import type { ImportOptions } from "../../src/api/import.js";
import { REPOSITORY } from "../support/project.js";
import { delivery, newcomer, policy, redrive } from "./support.js";

async function movingFrom(from: NonNullable<ImportOptions["from"]>) {
  vi.stubEnv("FANOUT_ENV", "production");
  const app = await newcomer();
  cpSync(join(REPOSITORY, "test/fixtures/ruby", from), app.root, { recursive: true });
  const imported = await app.import({ from });
  expect(app.aws.calls).toEqual([]);
  expect(JSON.stringify(imported)).not.toContain("not-a-real-secret");
  return { app, ...imported, shown: imported.text.replace(/^# yaml-language-server.*\n\n?/gm, "") };
}

const ANYONE = { Principal: { AWS: "*" }, Action: "SQS:SendMessage" };

test("cyclone_lariat's migrations keep their versions, names and tags", async () => {
  const { app, migrations, shown, findings } = await movingFrom("cyclone-lariat");

  expect(migrations.map(({ file }) => file)).toEqual([
    "migrations/1700000100_order_paid.yml",
    "migrations/1700000200_parcels.yml",
    "migrations/1700000300_audit.yml",
    "migrations/1700000400_tidy_up.yml",
  ]);
  expect(shown).toMatchInlineSnapshot(`
    "description: Order paid
    up:
      - createTopic: { type: order_paid, fifo: true, contentBasedDeduplication: true }
      - createQueue: { type: order_paid, dest: ledger, fifo: true }
      - subscribe:
          topic: { type: order_paid }
          queue: { type: order_paid, dest: ledger }
    description: Parcels
    up:
      - createQueue: { type: all, publisher: any, dest: shop }
      - useTopic: { type: parcel_sent, publisher: warehouse }
      - subscribe:
          topic: { type: parcel_sent, publisher: warehouse }
          queue: { type: all, publisher: any, dest: shop }
      - createTopic: { type: refund, kind: command }
      - subscribe:
          topic: { type: refund, kind: command }
          queue: { type: all, publisher: any, dest: shop }
    description: Audit
    up:
      - createQueue:
          name: audit_log
          physicalName: audit_log
          tags: { standard: "false", name: audit_log, fifo: "false" }
      - createQueue:
          name: scratch
          physicalName: scratch
          fifo: true
          tags: { standard: "false", name: scratch.fifo, fifo: "true" }
    description: Tidy up
    up:
      - unsubscribe:
          topic: { type: refund, kind: command }
          queue: { type: all, publisher: any, dest: shop }
      - deleteQueue: scratch
    "
  `);
  expect(findings).toEqual([]);

  const tags = (kind: string, publisher: string, type: string, fifo: boolean) => ({
    standard: "true",
    instance: "production",
    kind,
    publisher,
    type,
    fifo: String(fifo),
  });
  const open = (name: string) => {
    const arn = app.queueArn(name);
    return policy(delivery(arn, app.topicArn("production-*-fanout-*"), { ...ANYONE, Sid: arn, Action: "SQS:*" }));
  };
  const [ledger, inbox] = ["production-event-queue-shop-order_paid-ledger.fifo", "production-event-queue-any-all-shop"];
  await app.subscribe(
    await app.topic(
      "production-event-fanout-shop-order_paid.fifo",
      { ContentBasedDeduplication: true },
      tags("event", "shop", "order_paid", true),
    ),
    await app.queue(ledger, open(ledger), { ...tags("event", "shop", "order_paid", true), dest: "ledger" }),
  );
  await app.subscribe(
    await app.topic("production-event-fanout-warehouse-parcel_sent"),
    await app.queue(inbox, open(inbox), { ...tags("event", "any", "all", false), dest: "shop" }),
  );
  await app.topic("production-command-fanout-shop-refund", {}, tags("command", "shop", "refund", false));
  await app.queue("audit_log", {}, { standard: "false", name: "audit_log", fifo: "false" });
  await app.settle();
  expect((await app.import({ from: "cyclone-lariat" })).migrations).toEqual([]);
});

test("Circuitry keeps its literal names, its failures queue and the SNS wrapper", async () => {
  const { app, shown } = await movingFrom("circuitry");

  expect(shown).toMatchInlineSnapshot(`
    "# Left out, or to be checked:
    # - The configuration differs in development, so these operations are only for production.
    #   Import again with --env for each other environment that you deploy.

    description: What Circuitry provisioned
    up:
      - createTopic: { name: orders, only: [ production ] }
      - createQueue:
          name: shop-failures
          physicalName: "shop-\${env}-failures"
          only: [ production ]
      - createQueue:
          name: shop
          physicalName: "shop-\${env}"
          visibilityTimeout: 10m
          deadLetter: { queue: shop-failures, maxReceiveCount: "\${RECEIVES:-4}" }
          only: [ production ]
      - subscribe: { topic: orders, queue: shop, only: [ production ] }
      - useTopic:
          name: warehouse-parcels
          physicalName: warehouse-parcels
          only: [ production ]
      - subscribe: { topic: warehouse-parcels, queue: shop, only: [ production ] }
    "
  `);

  const topics = [await app.topic("production-orders"), await app.topic("warehouse-parcels")];
  const queue = await app.queue("shop-production", {
    VisibilityTimeout: 600,
    ...redrive(await app.queue("shop-production-failures"), "4"),
  });
  const Condition = { "ForAnyValue:ArnEquals": { "aws:SourceArn": topics } };
  await app.set(
    "shop-production",
    policy(delivery(queue, [], { ...ANYONE, Sid: "Sid-shop-production-subscriptions", Condition })),
  );
  for (const topic of topics) await app.subscribe(topic, queue);
  await app.settle();
  expect((await app.import({ from: "circuitry" })).migrations).toEqual([]);
});

test("Klunk keeps its prefixed names and raw delivery", async () => {
  const { app, shown } = await movingFrom("klunk");

  expect(shown).toMatchInlineSnapshot(`
    "# Left out, or to be checked:
    # - config/queues.yml:5: Klunk subscribes the queue to webshop_\${env}_warehouse_\${env}_parcels, with the prefix twice, while it publishes to warehouse_\${env}_parcels.
    #   Check the name in AWS. If it is the shorter one, use that topic instead.

    description: What Klunk provisioned
    up:
      - createTopic: { name: orders, physicalName: "webshop_\${env}_orders" }
      - createQueue:
          name: invoices_failures
          physicalName: "webshop_\${env}_invoices_failures"
          messageRetentionPeriod: 14d
      - createQueue:
          name: invoices
          physicalName: "webshop_\${env}_invoices"
          deadLetter: { queue: invoices_failures, maxReceiveCount: 3 }
      - createTopic:
          name: warehouse_parcels
          physicalName: "webshop_\${env}_warehouse_\${env}_parcels"
      - subscribe: { topic: warehouse_parcels, queue: invoices, rawMessageDelivery: true }
      - createQueue:
          name: emails_failures
          physicalName: "webshop_\${env}_emails_failures"
          messageRetentionPeriod: 14d
      - createQueue:
          name: emails
          physicalName: "webshop_\${env}_emails"
          messageRetentionPeriod: 1d
          deadLetter: { queue: emails_failures, maxReceiveCount: 6 }
    "
  `);

  const failures = (name: string) =>
    app.queue(`webshop_production_${name}_failures`, { MessageRetentionPeriod: 1_209_600 });
  await app.topic("webshop_production_orders");
  await app.queue("webshop_production_emails", {
    MessageRetentionPeriod: 86_400,
    ...redrive(await failures("emails"), 6),
  });
  const invoices = await app.queue("webshop_production_invoices", redrive(await failures("invoices"), 3));
  const parcels = await app.topic("webshop_production_warehouse_production_parcels");
  await app.subscribe(parcels, invoices, { RawMessageDelivery: true });
  await app.set(
    "webshop_production_invoices",
    policy(delivery(invoices, parcels, { ...ANYONE, Sid: "Invoices_Send_Parcels" })),
  );
  await app.settle();
});

test("pub_sub keeps its one topic and one queue, and the SNS wrapper", async () => {
  const { app, shown } = await movingFrom("pub-sub");

  expect(shown).toMatchInlineSnapshot(`
    "description: What pub_sub provisioned
    up:
      - createTopic: { name: shop, physicalName: "shop-service-\${env}" }
      - createQueue: { name: shop, physicalName: "shop-service-\${env}" }
      - useTopic: { name: warehouse, physicalName: "warehouse-service-\${env}" }
      - subscribe: { topic: warehouse, queue: shop }
      - subscribe: { topic: shop, queue: shop }
    "
  `);

  const topics = [await app.topic("shop-service-production"), await app.topic("warehouse-service-production")];
  const queue = await app.queue("shop-service-production");
  await app.set("shop-service-production", policy(delivery(queue, topics, ANYONE)));
  for (const topic of topics) await app.subscribe(topic, queue);
  await app.settle();
});

test("baseline passes over the subscription that the gem leaves behind when it deletes a queue", async () => {
  const app = await newcomer();
  const wiring =
    "t = custom_topic('t'); q = custom_queue('q'); create t; create q; subscribe topic: t, endpoint: q; delete q";
  app.write("lariat/migrate/1_a.rb", `def up; ${wiring}; end`);
  await app.import({ from: "cyclone-lariat" });
  await app.subscribe(await app.topic("t", {}, { standard: "false", name: "t", fifo: "false" }), app.queueArn("q"));
  await app.settle();
});
