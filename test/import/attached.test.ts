import { expect, test } from "vitest";
import { drift } from "../../src/api/drift.js";
import { listAttached } from "../../src/api/list-attached.js";
import { attachedEstate, newcomer } from "./support.js";

const OTHER_SERVICES = /EventSourceMapping|Rule|Bucket|Alarm|Parameter|GetPolicy/;

test("--attached takes the whole path, and the baseline changes nothing but ownership marks", async () => {
  const app = await attachedEstate();
  const before = app.aws.snapshot();

  const { text, findings, resources } = await app.import({ attached: true });

  expect(text.replace(/^.*\n\n/, "")).toMatchInlineSnapshot(`
    "description: What dev already had
    up:
      # Topics
      - createTopic: ops
      - createTopic: orders

      # Queues
      - createQueue: billing
      - createQueue: undelivered

      # Subscriptions
      - subscribe: { topic: orders, function: "\${env}-audit" }

      # Notifications
      - createNotification:
          name: photos
          physicalName: tf-s3-1
          bucket: "\${env}-photos"
          queue: billing
          events: [ s3:ObjectCreated:* ]
          prefix: in/

      # Rules
      - createRule:
          name: payouts
          eventPattern: { source: [ bank ] }
          targets:
            - queue: billing
              id: billing
              deadLetter: { queue: undelivered }
              retryPolicy: { maximumRetryAttempts: 3 }
              input: "{\\"a\\": \\"$\${x}\\"}"

      # Alarms
      - createAlarm:
          name: Billing-is-stalled
          physicalName: Billing is stalled
          queue: billing
          when: stalled
          threshold: 10m
          notify: [ ops ]
          period: 5m
          treatMissingData: missing

      # Parameters
      - createParameter: { path: "/\${env}/billing/url", queue: billing }
      - createParameter: { path: "/\${env}/orders", topic: orders, value: name }

      # Triggers
      - createTrigger:
          queue: billing
          function: "\${env}-worker"
          batchSize: 5
          filterCriteria: { body: { type: [ paid ] } }
    "
  `);
  expect(findings).toEqual([]);
  expect(new Set(resources.map(({ kind }) => kind)).size).toBe(8);
  const since = app.aws.calls.length;
  await app.settle();
  expect(app.writes(since).filter((action) => !/Tag/.test(action))).toEqual([]);
  expect(await drift({ ...app.options, attached: true })).toMatchObject({ neighbours: [], changes: [], warnings: [] });
  expect((await app.import({ attached: true })).migrations).toEqual([]);
  await app.rollback();
  await app.later();
  expect(app.aws.snapshot()).toEqual(before);
});

test("an imported function subscription drifts once its own permission is gone, and repair permits it", async () => {
  const app = await attachedEstate();
  await app.import({ attached: true });
  await app.settle();

  await app.aws.lambda.removePermission({ FunctionName: "dev-audit", StatementId: "theirs" });
  await app.later();

  expect((await app.drift()).changes).toMatchObject([{ action: "create", id: "dev-orders -> dev-audit" }]);
  await app.repair();
  await app.later();
  expect(await app.drift()).toMatchObject({ changes: [], broken: [] });
});

test("without the flag no other service is called, and drift --attached shows the neighbours as no drift", async () => {
  const app = await attachedEstate();
  const since = app.aws.calls.length;

  await app.import();
  await app.settle();

  expect(app.aws.calls.slice(since).filter(({ action }) => OTHER_SERVICES.test(action))).toEqual([]);
  const { exitCode, stdout } = await app.run("drift", "--attached");
  expect(stdout).toMatchInlineSnapshot(`
    "shop/dev, account 000000000000, region us-east-1

    Attached by others, which is not drift:
      dev-billing: alarm Billing is stalled, a watcher
      dev-billing: notification dev-photos/tf-s3-1, a sender
      dev-billing: rule dev-payouts, a sender
      dev-billing: trigger dev-billing -> dev-worker, a reader
      dev-ops: alarm Billing is stalled, a watcher
      dev-undelivered: rule dev-payouts, a sender

    No drift.
    "
  `);
  expect(exitCode).toBe(0);
});

test("what cannot be said, or is another app's, is reported", async () => {
  const app = await attachedEstate();
  const { cloudwatch, eventbridge, ssm } = app.aws;
  await cloudwatch.putMetricAlarm({ ...app.alarm, AlarmName: "sent", MetricName: "NumberOfMessagesSent" });
  await cloudwatch.putMetricAlarm({ ...app.alarm, AlarmName: "calm", OKActions: [app.topicArn("dev-ops")] });
  await cloudwatch.putMetricAlarm({
    ...app.alarm,
    AlarmName: "theirs",
    Tags: [{ Key: "fanout:owner", Value: "ops/dev" }],
  });
  await eventbridge.putTargets({ Rule: "dev-payouts", Targets: [{ Id: "audit", Arn: app.audit }] });
  await ssm.putParameter({ Name: "/secret", Type: "SecureString", Value: app.queueArn("dev-billing") });

  const { findings, text } = await app.import({ attached: true });

  expect(findings.map(({ rule, message }) => `${rule}: ${message}`)).toMatchInlineSnapshot(`
    [
      "not-expressible: The alarm sent is left out: it watches a metric that no \`when\` stands for.",
      "owned-elsewhere: The alarm theirs is left out: it belongs to ops/dev.",
      "setting-left-out: The alarm calm is imported without its OKActions. No migration can say that.",
      "target-left-out: The rule dev-payouts is imported without its target "audit". arn:aws:lambda:us-east-1:000000000000:function:dev-audit is none of this project's topics and queues.",
    ]
  `);
  expect(text).not.toContain("/secret");
  await app.settle();
  const { neighbours } = await drift({ ...app.options, attached: true });
  expect(neighbours.map(({ id }) => id)).toEqual(["sent", "sent", "theirs", "theirs"]);
});

test("denied reads give one warning, and the rest is taken", async () => {
  const app = await attachedEstate();
  app.deny("ListEventSourceMappings", "GetParametersByPath", "DescribeRule");

  const { findings, resources } = await app.import({ attached: true });

  expect(findings).toMatchObject([
    { rule: "unverified", message: expect.stringContaining("triggers, rules and parameters") },
  ]);
  expect(resources.map(({ kind }) => kind)).toContain("alarm");
  await app.settle();
  expect((await drift({ ...app.options, attached: true })).warnings).toEqual([
    expect.stringContaining("triggers are unverified"),
  ]);
  expect(await listAttached("triggers", { ...app.options, all: true })).toMatchObject({
    triggers: [],
    unverified: ["triggers"],
  });
});

test("each kind is listed: the project's own, or everyone's", async () => {
  const app = await attachedEstate();
  const lists = ["triggers", "notifications", "rules", "alarms", "parameters"] as const;
  const rows = (more = {}) =>
    Promise.all(lists.map(async (list) => (await listAttached(list, { ...app.options, ...more }))[list]));
  expect((await rows()).flat()).toEqual([]);
  const everyones = await rows({ all: true });

  await app.import({ attached: true });
  await app.settle();

  expect(everyones.map(({ length }) => length)).toEqual([1, 1, 1, 1, 2]);
  expect((await rows()).flat().map(({ settings }) => settings)).toEqual(
    everyones.flat().map(({ settings }) => settings),
  );
  expect((await app.run("list", "triggers")).stdout).toMatchInlineSnapshot(`
    "shop/dev, account 000000000000, region us-east-1

    TRIGGER                    ATTACHED TO  SETTINGS
    dev-billing -> dev-worker  dev-billing  batchSize: 5, filterCriteria: [{"body":{"type":["paid"]}}]

    1 trigger.
    "
  `);
});

test("prefixes add up", async () => {
  const app = await newcomer();
  for (const name of ["dev-a", "dev-b", "dev-c"]) await app.queue(name);

  const { stdout } = await app.run("import", "--prefix", "dev-a", "--prefix", "dev-c", "--dry-run", "--json");

  expect(JSON.parse(stdout).resources.map(({ id }) => id)).toEqual(["dev-a", "dev-c"]);
});
