import { describe, expect, test } from "vitest";
import { graph } from "../../src/api/graph.js";
import { iam } from "../../src/api/iam.js";
import { matchesPattern } from "../../src/topology/pattern/match.js";
import { folded, up } from "../migration/support.js";
import { BANK, change, eventsApp, rule, summary } from "./events.js";

const LEDGER = [{ createQueue: "ledger" }, rule([{ queue: "ledger" }])];

describe("in a migration", () => {
  const BASE = up("createQueue: a", "createQueue: b", "createQueue: c", "createQueue: f.fifo", "createTopic: t.fifo");
  const create = (rest: string) => `createRule: { name: r, ${rest} }`;
  const to = (targets: string) => create(`eventPattern: { source: bank }, targets: [${targets}]`);

  test.each([
    [create("targets: [{ queue: a }]"), "needs eventPattern or scheduleExpression"],
    [create("eventPattern: { source: [] }, targets: []"), "its list is empty"],
    [create("scheduleExpression: rate(1 minutes), targets: []"), "rate(5 minutes)"],
    [create("scheduleExpression: cron(0 8 * * *), targets: []"), "six cron fields"],
    [create("scheduleExpression: rate(1 hour), eventBus: shop, targets: []"), "Only the default bus"],
    [to("{ queue: ledgr }"), 'no queue "ledgr"'],
    [to("{ id: x }"), "needs queue or topic"],
    [to("{ queue: f }"), "needs messageGroupId"],
    [to("{ topic: t }"), "is FIFO"],
    [to("{ queue: a, deadLetter: f }"), "only a standard dead-letter queue"],
    [to("{ queue: a, input: tick }"), "must be JSON"],
    [to("{ queue: a, input: { a: 1 }, inputPath: $.detail }"), "both input and inputPath"],
    [to("{ queue: a, retryPolicy: { maximumRetryAttempts: 186 } }"), "185"],
    [to("{ queue: a, id: x }, { queue: b, id: x }"), "Two targets"],
    [to("{ queue: a }, ".repeat(6)), "AWS allows a rule 5"],
  ])("%s is refused", (operation, words) => {
    const said = folded([BASE, up(operation)]).findings.map(({ message, fix }) => `${message} ${fix}`);
    expect(said).toEqual([expect.stringContaining(words)]);
  });

  test("a target keeps its Id by its queue first, and then by its place", () => {
    const ids = (...lists: string[]) => {
      const updates = lists.map((list) => up(`updateRule: { name: r, targets: [${list}] }`));
      const { targets } = folded([BASE, up(to("{ queue: a }, { queue: b }")), ...updates]).model.rules.get("r");
      return targets.map(({ id, to }) => `${id}=${to.logical}`);
    };
    expect(ids("{ queue: c }, { queue: a }")).toEqual(["fanout-b=c", "fanout-a=a"]);
    expect(ids("{ queue: c }", "{ queue: c }, { queue: a }")).toEqual(["fanout-a=c", "fanout-a-2=a"]);
  });

  test("a target's queue and dead-letter queue cannot be deleted", () => {
    const { findings } = folded([BASE, up(to("{ queue: a, deadLetter: b }"), "deleteQueue: a", "deleteQueue: b")]);
    expect(findings.map(({ rule }) => rule)).toEqual(["still-referred", "still-referred"]);
  });
});

test("a rule delivers to each kind of target under the derived policies, and rolls back to nothing", async () => {
  const app = await eventsApp(
    [
      [
        { createQueue: { name: "ledger.fifo", contentBasedDeduplication: true } },
        ...["undelivered", "audit", "totals"].map((createQueue) => ({ createQueue })),
        { createTopic: "orders" },
        { subscribe: { topic: "orders", queue: "audit" } },
        rule(
          [
            { queue: "ledger", messageGroupId: "payouts", deadLetter: { queue: "undelivered" } },
            {
              topic: "orders",
              inputPath: "$.detail",
              retryPolicy: { maximumRetryAttempts: 0, maximumEventAgeInSeconds: "1h" },
            },
            {
              queue: "totals",
              inputTransformer: { inputPathsMap: { n: "$.detail.n" }, inputTemplate: '{"total": <n>}' },
            },
          ],
          { eventBus: "money", description: "Payouts", tags: { team: "a" } },
        ),
      ],
    ],
    { config: { naming: "{env}-{name}" } },
  );
  const empty = app.aws.snapshot();
  await expect(app.migrate()).rejects.toThrow("The event bus money does not exist");
  expect(app.writes()).toEqual([]);
  await app.aws.eventbridge.createEventBus({ Name: "money" });

  expect(summary(await app.migrate())).toContain("create rule money/dev-payouts");
  app.later();
  await app.emit({ n: 1 }, "bank", "money");
  await app.emit({ n: 2 }, "shop", "money");
  await app.emit({ n: 3 });

  expect(await app.events("dev-ledger.fifo")).toEqual([{ n: 1 }]);
  expect([await app.take("dev-audit"), await app.take("dev-totals")]).toEqual([['{"n":1}'], ['{"total": 1}']]);
  expect(await app.drift()).toMatchObject({ changes: [] });
  await graph({ ...app.options, live: true });

  await app.setAttributes("dev-ledger.fifo", { Policy: "" });
  await app.emit({ n: 4 }, "bank", "money");
  expect(await app.events("dev-undelivered")).toEqual([{ n: 4 }]);
  for (const queue of ["dev-audit", "dev-totals"]) await app.take(queue);
  app.later();
  await app.rollback();
  expect([app.aws.snapshot(), app.aws.violations]).toEqual([empty, []]);
});

test("an update shows old and new values, keeps the other settings, and rolls back", async () => {
  const app = await eventsApp([
    [{ createQueue: "ledger" }, rule([{ queue: "ledger" }], { description: "Old", tags: { a: "1" } })],
  ]);
  await app.migrate();
  const before = app.aws.snapshot();
  const roleArn = "arn:aws:iam::000000000000:role/events";
  app.add([
    change({
      description: null,
      roleArn,
      scheduleExpression: "cron(0 8 ? * MON *)",
      tags: { a: null, b: "2" },
      targets: [{ queue: "ledger", input: { tick: true } }],
    }),
  ]);
  app.later();

  const { changes } = await app.migrate();

  expect(changes[0].fields).toEqual(
    expect.arrayContaining([
      { name: "description", from: "Old", to: null },
      { name: "targets.fanout-ledger", from: expect.not.stringContaining("tick"), to: expect.stringContaining("tick") },
    ]),
  );
  expect(app.aws.snapshot().rules.payouts).toEqual({
    attributes: {
      State: "ENABLED",
      EventPattern: JSON.stringify(BANK),
      RoleArn: roleArn,
      ScheduleExpression: "cron(0 8 ? * MON *)",
    },
    targets: { "fanout-ledger": { Id: "fanout-ledger", Arn: app.queueArn("ledger"), Input: '{"tick":true}' } },
    tags: { "fanout:owner": "shop/dev", b: "2" },
  });
  app.later();
  await app.rollback();
  expect(app.aws.snapshot()).toEqual(before);
});

test("a plan names the deliveries that are lost, with an event that shows it", async () => {
  const pattern = { source: ["bank"], detail: { total: [{ numeric: [">", 0] }] } };
  const both = [{ queue: "a" }, { queue: "b" }];
  const app = await eventsApp([[{ createQueue: "a" }, { createQueue: "b" }, rule(both, { eventPattern: pattern })]]);
  await app.migrate();
  app.later();
  const lostBy = async (...operations) => {
    app.write("migrations/2_step.yml", { up: operations });
    return (await app.plan()).lostDeliveries;
  };

  expect(await lostBy(change({ targets: [{ queue: "b" }] }))).toMatchObject([
    { id: "rule:payouts -> a", change: "removed", stillReaches: ["b"] },
  ]);
  expect(await lostBy(change({ state: "DISABLED" }))).toMatchObject([{ stillReaches: [] }, { change: "removed" }]);
  const narrower = { ...pattern, detail: { total: [{ numeric: [">=", 100] }] } };
  const [lost] = await lostBy(change({ eventPattern: narrower }));
  expect(lost.change).toBe("filter-changed");
  expect([pattern, narrower].map((each) => matchesPattern(each, lost.example.body))).toEqual([true, false]);
  expect(await lostBy(change({ eventPattern: { source: [{ prefix: "b" }] } }))).toEqual([]);
  expect(await lostBy({ deleteRule: "payouts" }, rule(both, { name: "renamed" }))).toEqual([]);
});

test("drift is found and repaired, a lost table is rebuilt, and other people's targets stay", async () => {
  const app = await eventsApp([LEDGER]);
  const { eventbridge } = app.aws;
  await app.migrate();
  await eventbridge.putTargets({ Rule: "payouts", Targets: [{ Id: "theirs", Arn: app.queueArn("other") }] });
  const sound = app.aws.snapshot();
  app.later();
  expect(await app.drift()).toMatchObject({ changes: [] });

  await eventbridge.putRule({ Name: "payouts", EventPattern: '{"source":["x"]}', State: "DISABLED" });
  await eventbridge.removeTargets({ Rule: "payouts", Ids: ["fanout-ledger"] });
  const { changes } = await app.drift();
  expect(changes[0].fields.map(({ name }) => name).sort()).toEqual(["eventPattern", "state", "targets.fanout-ledger"]);
  await app.repair();
  expect(app.aws.snapshot()).toEqual(sound);

  app.later();
  app.remove(".fanout");
  await app.baseline();
  app.add([{ deleteRule: "payouts" }]);
  await expect(app.migrate()).rejects.toThrow(`someone else's target "theirs"`);
  await app.migrate({ allow: ["foreign"] });
  expect(app.targets()).toBeUndefined();
});

describe("someone else's rule", () => {
  async function theirs(app, Name: string, target: object, EventBusName?: string) {
    const { eventbridge } = app.aws;
    await eventbridge.putRule({ Name, EventBusName, EventPattern: JSON.stringify(BANK, null, 2) });
    await eventbridge.putTargets({ Rule: Name, EventBusName, Targets: [{ Id: "Target0", ...target }] });
  }

  test("is not overwritten, even when it appears after the plan", async () => {
    const app = await eventsApp([LEDGER]);
    const stop = app.aws.intercept(async ({ action }) => {
      if (action === "CreateQueue") await theirs(app, "payouts", { Arn: app.queueArn("other") });
    });
    await expect(app.migrate()).rejects.toMatchObject({ code: "already-exists" });
    stop();
    app.later();
    await expect(app.migrate()).rejects.toThrow("no migration made it");
    expect(app.targets()).toEqual({ Target0: "other" });
    expect(app.writes()).not.toContain("PutRule");
  });

  test("is adopted under its own name and Ids, given back as it was, and can be forgotten", async () => {
    const adopting = (target) => [rule([target], { physicalName: "Stack-Rule1", adopt: true })];
    const app = await eventsApp([[{ createQueue: "ledger" }], adopting({ queue: "ledger" })]);
    await app.migrate({ to: "1" });
    await theirs(app, "Stack-Rule1", { Arn: app.queueArn("ledger") });
    const before = app.aws.snapshot();
    app.later();
    await expect(app.migrate()).rejects.toThrow('by the target "Target0"');

    app.write("migrations/2_step.yml", { up: adopting({ queue: "ledger", id: "Target0", inputPath: "$.detail" }) });
    await app.migrate();
    app.later();
    await app.rollback();
    expect(app.aws.snapshot()).toEqual(before);

    app.later();
    await app.migrate();
    app.add([{ forgetRule: "payouts" }]);
    app.later();
    await app.migrate();
    app.later();
    await app.emit({ n: 1 });
    expect(await app.take("ledger")).toEqual(['{"n":1}']);
    expect(app.aws.snapshot().rules["Stack-Rule1"].tags).toEqual({});
  });

  test("stops the deletion of its queue, on the default bus or on one that the policy names", async () => {
    const arn = "arn:aws:events:us-east-1:000000000000:rule/money/";
    const Condition = { ArnLike: { "aws:SourceArn": [`${arn}fallback`, `${arn}*`] } };
    const policy = {
      Effect: "Allow",
      Principal: { Service: "events.amazonaws.com" },
      Action: "sqs:SendMessage",
      Condition,
    };
    const app = await eventsApp([[{ createQueue: { name: "ledger", policy } }], [{ deleteQueue: "ledger" }]]);
    const Arn = app.queueArn("ledger");
    await app.migrate({ to: "1" });
    await app.aws.eventbridge.createEventBus({ Name: "money" });
    await theirs(app, "plain", { Arn });
    await theirs(app, "far", { Arn }, "money");
    await theirs(app, "fallback", { Arn: app.queueArn("other"), DeadLetterConfig: { Arn } }, "money");
    app.later();

    const [{ guard, message }] = (await app.plan()).guards;
    expect(guard).toBe("foreign");
    for (const id of ["plain", "money/far", "money/fallback"]) expect(message).toContain(`the rule ${id} sends to it`);

    app.deny("ListRuleNamesByTarget");
    expect(await app.plan()).toMatchObject({ guards: [], warnings: [expect.stringContaining("unverified")] });
  });
});

describe("someone else's target on our rule", () => {
  const add = (app, ids: string[], queue: string) =>
    app.aws.eventbridge.putTargets({ Rule: "payouts", Targets: ids.map((Id) => ({ Id, Arn: app.queueArn(queue) })) });

  test("stops the deletion of its queue, which our own does not", async () => {
    const app = await eventsApp([LEDGER, [change({ targets: [] }), { deleteQueue: "ledger" }]]);
    await app.migrate({ to: "1" });
    app.later();
    expect((await app.plan()).guards).toEqual([]);
    await add(app, ["theirs"], "ledger");
    expect((await app.plan()).guards).toMatchObject([
      { guard: "foreign", message: expect.stringContaining("payouts") },
    ]);
  });

  test("counts towards the five, and keeps its Id", async () => {
    const app = await eventsApp([[...LEDGER, { createQueue: "more" }]]);
    await app.migrate();
    await add(app, ["a", "b", "c", "d"], "other");
    app.later();
    const planOf = (target) => {
      app.write("migrations/2_step.yml", { up: [change({ targets: [{ queue: "ledger" }, target] })] });
      return app.plan();
    };
    await expect(planOf({ queue: "more" })).rejects.toMatchObject({ code: "too-many-targets" });
    await expect(planOf({ queue: "more", id: "a" })).rejects.toMatchObject({ code: "already-exists" });
  });
});

test("a failed entry is tried again if it may pass, and otherwise fails the run and leaves no rule", async () => {
  const app = await eventsApp([LEDGER]);
  app.state.failing.set("fanout-ledger", { times: 1, code: "ValidationException" });
  await expect(app.migrate()).rejects.toThrow("fanout-ledger: ValidationException");
  expect([app.targets(), await app.queues()]).toEqual([undefined, []]);

  app.later();
  app.state.failing.set("fanout-ledger", { times: 2, code: "ConcurrentModificationException" });
  await app.migrate();
  expect(app.targets()).toEqual({ "fanout-ledger": "ledger" });
});

test("a project without rules may look for them, and never write one", async () => {
  const place = { environments: { dev: { account: "000000000000", region: "us-east-1" } } };
  const app = await eventsApp([[{ createQueue: "ledger" }]], { config: { ...place, naming: "{env}-{name}" } });
  const { Statement } = await iam({ ...app.options, anyName: true });
  const actions = Statement.flatMap(({ Action }) => Action).filter((action) => action.startsWith("events:"));
  expect(actions).toEqual(["events:ListRuleNamesByTarget", "events:ListTargetsByRule"]);
});
