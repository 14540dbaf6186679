import { describe, expect, test } from "vitest";
import { check } from "../../src/api/check.js";
import { trace } from "../../src/api/trace.js";
import { migrationFiles, strictApp } from "../support/app.js";
import { tempProject } from "../support/project.js";

const config = { naming: "{env}-{name}" };
const queue = (name: string) => ({ createQueue: { name, deadLetter: { maxReceiveCount: 5 } } });
const PRODUCER = [{ createTopic: "orders" }, queue("audit"), { subscribe: { topic: "orders", queue: "audit" } }];
const consumer = (name: string, type: string[]) => [
  { useTopic: "orders" },
  queue(name),
  { subscribe: { topic: "orders", queue: name, filterPolicy: { type } } },
];
const INVOICES = { app: "billing", queue: "invoices" };
const sending = (type: string, ...more: object[]) => [
  { name: type, topic: "orders", attributes: { type }, reaches: ["audit", ...more] },
];
const said = ({ findings }) => findings.map(({ rule, message }) => `${rule}: ${message}`);
const STARVED = (name: string) =>
  `starved-subscriber: No test message to orders reaches billing's ${name}. In "settled", attribute "type" is "settled", but the filter wants "paid".`;

describe("--with", () => {
  function projects(tests: object[], { ours = {}, theirs = {}, types = ["paid"] } = {}) {
    const shop = tempProject({
      "fanout.yml": { app: "shop", ...ours },
      ...migrationFiles([PRODUCER]),
      "fanout.test.yml": tests,
    });
    const billing = tempProject({
      "fanout.yml": { app: "billing", ...theirs },
      ...migrationFiles([consumer("invoices", types)]),
    });
    return { cwd: shop.root, with: [billing.root, billing.root, shop.root] };
  }

  test("a list that names only our own queues still passes", async () => {
    expect(await check({ ...projects(sending("paid")), strict: true })).toMatchObject({ passed: true, findings: [] });
  });

  test("a renamed type names whom it starves, unless that is silenced", async () => {
    const result = await check(projects(sending("settled")));
    expect([result.passed, said(result)]).toEqual([true, [STARVED("invoices")]]);
    const ours = { silence: { "starved-subscriber": ["orders -> invoices"] } };
    expect(said(await check(projects(sending("settled"), { ours })))).toEqual([]);
  });

  test("a subscriber to several types is told of the one that is not sent", async () => {
    const { unsent } = await check(projects(sending("refunded"), { types: ["paid", "refunded"] }));
    expect(unsent).toEqual([{ id: "orders -> billing's invoices", message: '"type": "paid"' }]);
  });

  test("another's queue in reaches is checked, and passed over without that project", async () => {
    const options = projects(sending("settled", INVOICES));
    expect(said(await check(options))).toContainEqual(expect.stringContaining("does not reach billing's invoices"));
    expect(await check({ cwd: options.cwd, strict: true })).toMatchObject({ passed: true });
    expect(said(await check(projects(sending("paid", INVOICES))))).toEqual([]);
    expect(said(await check(projects(sending("paid", { ...INVOICES, queue: "invoice" }))))).toEqual([
      expect.stringContaining('Did you mean "invoices"?'),
    ]);
    expect((await check(projects(sending("paid", { ...INVOICES, app: "biling" })))).unverified).toHaveLength(1);
  });

  test("a project is left out of an environment that it lacks, or has in another account", async () => {
    const ours = {
      environments: { dev: {}, staging: { account: "111111111111" }, production: { account: "111111111111" } },
    };
    const theirs = { environments: { staging: {}, production: { account: "222222222222" } } };
    const { findings } = await check(projects(sending("settled"), { ours, theirs }));
    expect(findings).toMatchObject([{ rule: "starved-subscriber", environments: ["staging"] }]);
  });

  test("a topic that only another project hears is not called unheard", async () => {
    const alone = tempProject({ "fanout.yml": { app: "shop" }, ...migrationFiles([[{ createTopic: "orders" }]]) });
    const rules = async (more) => (await check({ cwd: alone.root, ...more })).findings.map(({ rule }) => rule);
    expect(await rules({})).toEqual(["unheard-topic"]);
    expect(await rules({ with: projects([]).with.slice(0, 1) })).toEqual(["starved-subscriber"]);
  });

  test("a name in reaches means the queue, where a function has it too", async () => {
    const endpoint = "arn:aws:lambda:us-east-1:000000000000:function:audit";
    const picky = { subscribe: { topic: "orders", protocol: "lambda", endpoint, filterPolicy: { type: ["other"] } } };
    const files = { ...migrationFiles([[...PRODUCER, picky]]), "fanout.test.yml": sending("paid") };
    const { root } = tempProject({ "fanout.yml": { app: "shop" }, ...files });
    expect(await check({ cwd: root })).toMatchObject({ passed: true });
  });

  test("trace shows whose each route is", async () => {
    const { routes } = await trace({ ...projects([]), topic: "orders", attributes: { type: "paid" } });
    expect(routes.map(({ endpoint, app, delivered }) => [endpoint, app, delivered])).toEqual([
      ["dev-audit", undefined, true],
      ["dev-invoices", "billing", true],
    ]);
  });
});

test("--live tests everyone's subscriptions, and ours as they are about to be", async () => {
  const shop = await strictApp([PRODUCER], { config });
  const billing = await strictApp([consumer("invoices", ["paid"])], {
    aws: shop.aws,
    config: { ...config, app: "billing" },
  });
  const checked = (tests: object[]) => {
    shop.write("fanout.test.yml", tests);
    return check({ ...shop.options, live: true, strict: true });
  };
  expect(said(await checked(sending("paid")))).toEqual([]);
  for (const app of [shop, billing]) await app.migrate();
  await shop.later();
  const since = shop.aws.calls.length;

  expect(await checked(sending("paid", INVOICES))).toMatchObject({ passed: true });
  expect(said(await checked(sending("settled")))).toEqual([STARVED("dev-invoices")]);
  expect(said(await checked(sending("paid", { app: "emails", queue: "invoices" })))).toEqual([
    expect.stringContaining("emails's invoices is not subscribed to orders"),
  ]);

  for (const action of ["GetSubscriptionAttributes", "ListSubscriptionsByTopic"]) {
    shop.deny(action);
    expect(await checked(sending("settled", INVOICES))).toMatchObject({ passed: true, unverified: { length: 2 } });
  }
  expect(shop.writes(since)).toEqual([]);
});
