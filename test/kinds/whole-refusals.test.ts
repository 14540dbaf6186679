// All the kinds together: what is missing, and what is someone else's, stops a run before its first write.
import { describe, expect, test } from "vitest";
import { refusal } from "./lambda-support.js";
import { aroundAQueue, PAYOUTS, ROLE, UPLOADS, wholeApp } from "./whole-path.js";

test("one refusal names every missing function, bucket, bus and role, and the role without the rights", async () => {
  const app = await wholeApp([
    [
      ...aroundAQueue(),
      { createQueue: "spare" },
      { createTrigger: { queue: "spare", function: "worker" } },
      { createTrigger: { queue: "spare", function: "no-reader" } },
      { createTrigger: { queue: "spare", function: "audit:no-alias" } },
      { subscribe: { topic: "orders", function: "no-subscriber" } },
      { createNotification: { ...UPLOADS, name: "other", bucket: "no-bucket", queue: "spare" } },
      { createRule: { ...PAYOUTS, name: "other", eventBus: "no-bus", targets: [{ queue: "spare" }] } },
      { grant: { role: "no-role", publish: ["orders"] } },
    ],
  ]);

  const said = await refusal(app.migrate());

  for (const name of ["no-reader", "no-alias", "no-subscriber", "no-bucket", "no-bus", "no-role"])
    expect(said).toContain(name);
  expect(said).toMatch(/worker-role of function worker lacks .*sqs:ReceiveMessage on queue spare/);
  expect(app.writes()).toEqual([]);
});

describe("a role's rights to a queue that its function goes on reading", () => {
  const reading = [
    { createQueue: "jobs" },
    { createQueue: "spare" },
    { grant: { role: ROLE, consume: ["jobs"] } },
    { createTrigger: { queue: "jobs", function: "worker" } },
  ];
  const revoke = { revoke: { role: ROLE, consume: ["jobs"] } };

  async function about(...operations: object[]) {
    const app = await wholeApp([reading, operations]);
    await app.migrate({ to: "1" });
    app.later();
    return app;
  }

  test.each([
    ["with its whole grant", [revoke]],
    ["from a grant that stays", [{ grant: { role: ROLE, consume: ["spare"] } }, revoke]],
  ])("cannot be revoked %s", async (_how, operations) => {
    const app = await about(...operations);
    const since = app.aws.calls.length;

    expect(await refusal(app.migrate())).toMatch(/worker-role of function worker .*sqs:ReceiveMessage on queue jobs/);
    expect(app.writes(since)).toEqual([]);
  });

  test("can be revoked once another policy gives them", async () => {
    const app = await about(revoke);
    const PolicyDocument = JSON.stringify({ Statement: [{ Effect: "Allow", Action: "sqs:*", Resource: "*" }] });
    await app.aws.iam.putRolePolicy({ RoleName: ROLE, PolicyName: "terraform", PolicyDocument });

    await app.migrate();

    expect(Object.keys(app.aws.snapshot().rolePolicies).sort()).toEqual(["audit-role/read", `${ROLE}/terraform`]);
  });
});

test("Ctrl-C ends the wait for a trigger at once, and the next run finishes the work", async () => {
  const jobs = { queue: "jobs", function: "audit" };
  const app = await wholeApp([[{ createQueue: "jobs" }, { createTrigger: jobs }], [{ deleteTrigger: jobs }]]);
  await app.migrate({ to: "1" });
  const stop = new AbortController();
  const onProgress = ({ message }) => message.includes("Lambda to finish") && stop.abort();

  await expect(app.migrate({ allow: ["lost-delivery"], signal: stop.signal, onProgress })).rejects.toThrow();

  expect((await app.aws.lambda.listEventSourceMappings({})).EventSourceMappings).toMatchObject([{ State: "Deleting" }]);
  await app.migrate();
  expect(await app.status()).toMatchObject({ unfinished: null, owed: [] });
});

test("a topic is not deleted from under someone else's bucket or rule", async () => {
  const senders = [
    { createNotification: { ...UPLOADS, topic: "old" } },
    { createRule: { ...PAYOUTS, targets: [{ topic: "old" }] } },
  ];
  const handedOver = [{ forgetNotification: "uploads" }, { forgetRule: "payouts" }];
  const app = await wholeApp([[{ createTopic: "old" }, ...senders], handedOver, [{ deleteTopic: "old" }]]);
  await app.migrate({ to: "2" });
  app.later();

  const said = await refusal(app.migrate());

  for (const name of [/^foreign/, /notification \S*uploads.* sends/, /rule payouts sends/]) expect(said).toMatch(name);
});

describe("a project that knows only its queue", () => {
  const admitting = (Sid: string, Service: string, source: string) => ({
    Sid,
    Effect: "Allow",
    Principal: { Service },
    Action: "sqs:SendMessage",
    Resource: "arn:aws:sqs:us-east-1:000000000000:old",
    Condition: { ArnLike: { "aws:SourceArn": source } },
  });
  const Statement = [
    admitting("Photos", "s3.amazonaws.com", "arn:aws:s3:::photos"),
    admitting("Payouts", "events.amazonaws.com", "arn:aws:events:us-east-1:000000000000:rule/bank/payouts"),
  ];

  async function replacing() {
    const app = await wholeApp(
      [
        [{ createQueue: { name: "old", policy: { Statement } } }],
        [{ createQueue: "new" }, { deleteQueue: { name: "old", moveMessagesTo: "new" } }],
      ],
      { config: {} },
    );
    await app.migrate({ to: "1" });
    app.later();
    const { lambda, s3, eventbridge, cloudwatch } = app.aws;
    const arn = app.queueArn("old");
    const attach = {
      mapping: () => lambda.createEventSourceMapping({ EventSourceArn: arn, FunctionName: "audit" }),
      entry: () =>
        s3.putBucketNotificationConfiguration({
          Bucket: "photos",
          NotificationConfiguration: { QueueConfigurations: [{ Id: "theirs", QueueArn: arn, Events: UPLOADS.events }] },
          SkipDestinationValidation: true,
        }),
      async target() {
        await eventbridge.createEventBus({ Name: "bank" });
        await eventbridge.putRule({ Name: "payouts", EventBusName: "bank", EventPattern: '{"source":["bank"]}' });
        await eventbridge.putTargets({ Rule: "payouts", EventBusName: "bank", Targets: [{ Id: "1", Arn: arn }] });
      },
      alarm: () =>
        cloudwatch.putMetricAlarm({
          AlarmName: "their-alarm",
          Namespace: "AWS/SQS",
          MetricName: "ApproximateAgeOfOldestMessage",
          Dimensions: [{ Name: "QueueName", Value: "old" }],
          Statistic: "Maximum",
          Period: 60,
          EvaluationPeriods: 1,
          Threshold: 1,
          ComparisonOperator: "GreaterThanThreshold",
        }),
    };
    return { ...app, attach };
  }

  test("does not delete it from under someone else's function, bucket and rule", async () => {
    const app = await replacing();
    for (const attach of Object.values(app.attach)) await attach();
    const since = app.aws.calls.length;

    const said = await refusal(app.migrate());

    for (const name of [
      /^foreign/,
      /trigger old -> audit reads/,
      /notification \S*theirs.* sends/,
      /rule \S*payouts sends/,
    ])
      expect(said).toMatch(name);
    expect(app.writes(since)).toEqual([]);
  });

  test.each(["mapping", "entry", "target"])("keeps it when someone's %s appears during the run", async (what) => {
    const app = await replacing();
    app.aws.intercept(async ({ action }) => void (action === "CreateQueue" && (await app.attach[what]())));

    expect(await refusal(app.migrate())).toMatch(/^foreign/);
    expect(await app.queues()).toEqual(["new", "old"]);
  });

  test("deletes it from under someone else's alarm, with a warning", async () => {
    const app = await replacing();
    await app.attach.alarm();

    const { warnings } = await app.migrate();

    expect(warnings).toContainEqual(expect.stringMatching(/queue old would be deleted.*their-alarm/));
    expect(await app.queues()).toEqual(["new"]);
  });
});
