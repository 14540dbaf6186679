// examples/teams, taken through the week that docs/teams.md describes.
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { check } from "../../src/api/check.js";
import { graph } from "../../src/api/graph.js";
import { migrate } from "../../src/api/migrate.js";
import { plan } from "../../src/api/plan.js";
import { rollback } from "../../src/api/rollback.js";
import { strictApp } from "../support/app.js";
import { REPOSITORY } from "../support/project.js";

const refusal = (code: string, text: string) => ({ code, message: expect.stringContaining(text) });

test("three teams get through a working week", { timeout: 120_000 }, async () => {
  const company = await strictApp();
  cpSync(join(REPOSITORY, "examples/teams"), company.root, { recursive: true });
  const [shop, billing, shipping] = ["shop", "billing", "shipping"].map((name) => {
    const cwd = join(company.root, name);
    const options = { ...company.options, cwd, env: "production" };
    const pathOf = (file: string) => join(cwd, "migrations", file);
    return {
      options,
      merge: (file: string) => cpSync(join(company.root, "week", file), pathOf(file)),
      revert: (file: string) => rmSync(pathOf(file)),
      propose: () => plan({ ...options, out: "plan.json" }),
      deploy: (more = {}) => migrate({ ...options, ...more }).finally(company.later),
    };
  });
  async function typesBilled() {
    for (const type of ["order_paid", "order_cancelled", "order_refunded"]) {
      await company.publish("production-orders", type, { type });
    }
    return (await company.take("production-invoices")).sort();
  }
  await shop.deploy({ env: "staging" });
  for (const team of [shop, billing, shipping]) await team.deploy();

  // Monday: two branches edit one filter. One that writes the whole filter would drop the other's type.
  billing.merge("3_refunds.yml");
  await billing.deploy();
  const filterPolicy = { type: ["order_paid", "order_cancelled"] };
  company.write("billing/migrations/4_whole.yml", {
    up: [{ updateSubscription: { topic: "orders", queue: "invoices", filterPolicy } }],
  });
  await expect(billing.deploy()).rejects.toMatchObject(refusal("lost-delivery", "production-invoices"));
  expect(JSON.stringify((await billing.propose()).lostDeliveries)).toContain("order_refunded");
  billing.revert("4_whole.yml");
  billing.merge("2_cancellations.yml");
  await billing.deploy();
  expect(await typesBilled()).toEqual(["order_cancelled", "order_paid", "order_refunded"]);

  // Tuesday: a revert is refused, and a new migration takes a change back.
  billing.revert("3_refunds.yml");
  await expect(billing.deploy()).rejects.toMatchObject(refusal("edited", "3_refunds"));
  billing.merge("3_refunds.yml");
  billing.merge("4_no_cancellations.yml");

  // Wednesday: its plan goes stale before it is approved, because someone edits the filter in the console.
  await billing.propose();
  const { Subscriptions = [] } = await company.aws.sns.listSubscriptions({});
  await company.aws.sns.setSubscriptionAttributes({
    SubscriptionArn: Subscriptions.find(({ Endpoint }) => Endpoint?.endsWith("invoices"))?.SubscriptionArn,
    AttributeName: "FilterPolicy",
    AttributeValue: JSON.stringify({ type: ["order_paid", "order_cancelled", "order_refunded", "order_disputed"] }),
  });
  const calls = company.aws.calls.length;
  await expect(billing.deploy({ plan: "plan.json" })).rejects.toMatchObject(refusal("plan-changed", "order_disputed"));
  expect(company.writes(calls)).toEqual([]);
  await billing.propose();
  await billing.deploy({ plan: "plan.json" });
  expect(await typesBilled()).toEqual(["order_paid", "order_refunded"]);

  // A consumer's preview gets the producer's messages from staging, and leaves nothing behind.
  const before = await company.queues();
  await shipping.deploy({ env: "pr-7" });
  await company.publish("staging-orders", "a trial", { type: "order_paid" });
  expect(await company.take("pr-7-parcels")).toEqual(["a trial"]);
  await rollback({ ...shipping.options, env: "pr-7", all: true });
  expect(await company.queues()).toEqual(before);

  // Thursday: the producer renames an event type, and is told whom that starves, by AWS and by the others' files.
  const others = { with: ["../billing", "../shipping"] };
  async function starved(ground: object) {
    const { findings } = await check({ ...shop.options, ...ground });
    return findings.filter(({ rule }) => rule === "starved-subscriber").map(({ message }) => message);
  }
  expect([await starved({ live: true }), await starved(others)]).toEqual([[], []]);
  const tests = join(shop.options.cwd, "fanout.test.yml");
  writeFileSync(tests, readFileSync(tests, "utf8").replace("order_paid", "order_settled"));
  for (const ground of [{ live: true }, others]) {
    expect(await starved(ground)).toEqual([expect.stringMatching(/shipping's \S*parcels/)]);
  }
  // Billing still gets refunds, so only a test that names its queue notices what it would miss.
  const broken = (await check({ ...shop.options, live: true })).findings.filter(({ severity }) => severity === "error");
  expect(broken.map(({ message }) => message).join()).toContain("invoices");

  // Friday: a topic gains a subscriber after its deletion was planned.
  shop.merge("2_no_returns.yml");
  expect((await shop.propose()).guards.filter(({ allowed }) => !allowed)).toEqual([]);
  shipping.merge("2_pickups.yml");
  await shipping.deploy();
  await expect(shop.deploy({ plan: "plan.json" })).rejects.toMatchObject(refusal("plan-changed", "pickups"));
  await expect(shop.deploy({ allow: ["adopted"] })).rejects.toMatchObject(refusal("foreign", "pickups"));
  await company.publish("production-returns", "a return");
  expect(await company.take("production-pickups")).toEqual(["a return"]);
  shop.revert("2_no_returns.yml");

  // One graph of all three.
  const { nodes, edges } = await graph({ ...shop.options, ...others });
  const nameOf = (id: string) => nodes.find((node) => node.id === id)?.name;
  const routes = edges
    .filter(({ kind }) => kind === "subscription")
    .map(({ from, to }) => `${nameOf(from)} ${nameOf(to)}`);
  expect(routes.sort()).toEqual([
    "production-orders production-invoices",
    "production-orders production-parcels",
    "production-returns production-pickups",
  ]);
  expect(nodes.filter(({ kind }) => kind === "topic")).toHaveLength(2);
});
