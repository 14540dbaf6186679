import { expect, test } from "vitest";
import { drift } from "../../src/api/drift.js";
import { listAttached } from "../../src/api/list-attached.js";
import { attachedEstate, newcomer } from "./support.js";

const OTHER_SERVICES = /EventSourceMapping|Rule|Bucket|Alarm|Parameter|GetPolicy/;

test("--attached takes the whole path, and the baseline changes nothing but ownership marks", async () => {
  const app = await attachedEstate();
  const before = app.aws.snapshot();

  const { text, findings, resources } = await app.import({ attached: true });

  expect(text.replace(/^.*\n\n/, "")).toMatchInlineSnapshot();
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
  const { code, stdout } = await app.run("drift", "--attached");
  expect(stdout).toMatchInlineSnapshot();
  expect(code).toBe(0);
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

  expect(findings.map(({ rule, message }) => `${rule}: ${message}`)).toMatchInlineSnapshot();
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
  expect((await app.run("list", "triggers")).stdout).toMatchInlineSnapshot();
});

test("prefixes add up", async () => {
  const app = await newcomer();
  for (const name of ["dev-a", "dev-b", "dev-c"]) await app.queue(name);

  const { stdout } = await app.run("import", "--prefix", "dev-a", "--prefix", "dev-c", "--dry-run", "--json");

  expect(JSON.parse(stdout).resources.map(({ id }) => id)).toEqual(["dev-a", "dev-c"]);
});
