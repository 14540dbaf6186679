import { expect } from "vitest";
import { parse } from "yaml";
import { type ImportOptions, importEstate } from "../../src/api/import.js";
import { onlooker, strictApp } from "../support/app.js";
import type { StrictAws } from "../support/strict/index.js";
import { addFunction } from "../support/strict/lambda.js";

type Strings = Record<string, string>;
type Clients = Pick<StrictAws, "sns" | "sqs" | "account" | "region">;

function attributesOf(given: object): Strings {
  const texts = Object.entries(given).map(([key, value]) => [
    key,
    typeof value === "string" ? value : JSON.stringify(value),
  ]);
  return Object.fromEntries(texts);
}

/** Builds an estate as someone else would have: with the test's own clients. Each returns the ARN. */
export function provisioner(aws: Clients) {
  const { queueArn, topicArn, setAttributes } = onlooker(aws);
  return {
    async topic(Name: string, attributes: object = {}, tags: Strings = {}) {
      const Attributes = attributesOf({ ...attributes, ...(Name.endsWith(".fifo") && { FifoTopic: true }) });
      await aws.sns.createTopic({
        Name,
        Attributes,
        Tags: Object.entries(tags).map(([Key, Value]) => ({ Key, Value })),
      });
      return topicArn(Name);
    },
    async queue(QueueName: string, attributes: object = {}, tags: Strings = {}) {
      const Attributes = attributesOf({ ...attributes, ...(QueueName.endsWith(".fifo") && { FifoQueue: true }) });
      await aws.sqs.createQueue({ QueueName, Attributes, tags });
      return queueArn(QueueName);
    },
    set: (name: string, attributes: object) => setAttributes(name, attributesOf(attributes)),
    async subscribe(TopicArn: string, Endpoint: string, attributes: object = {}, Protocol = "sqs") {
      await aws.sns.subscribe({ TopicArn, Protocol, Endpoint, Attributes: attributesOf(attributes) });
    },
  };
}

export const redrive = (deadLetterTargetArn: string, maxReceiveCount: number | string = 5) => ({
  RedrivePolicy: { deadLetterTargetArn, maxReceiveCount },
});

export const policy = (...Statement: object[]) => ({ Policy: { Statement } });

export const delivery = (Resource: string, topics: string | string[], more: object = {}) => ({
  Effect: "Allow",
  Principal: { Service: "sns.amazonaws.com" },
  Action: "sqs:SendMessage",
  Resource,
  Condition: { ArnEquals: { "aws:SourceArn": topics } },
  ...more,
});

/** A project with the default naming, in front of an estate that the test provisions. */
export async function newcomer(...[migrations = [], settings = {}]: Parameters<typeof strictApp>) {
  const app = await strictApp(migrations, { ...settings, config: { naming: "{env}-{name}", ...settings.config } });
  return {
    ...app,
    ...provisioner(app.aws),
    async import(more: ImportOptions = {}) {
      const result = await importEstate({ ...app.options, ...more });
      const text = result.migrations.map((migration) => migration.text).join("");
      const up = result.migrations.flatMap((migration) => parse(migration.text).up);
      return { ...result, text, up, rules: result.findings.map(({ rule }) => rule) };
    },
    /** Baselines, and expects nothing to be left over. */
    async settle() {
      await app.later();
      await app.baseline();
      await app.later();
      expect(await app.states()).not.toContain("pending");
      expect((await app.plan()).changes).toEqual([]);
      expect(await app.drift()).toMatchObject({ changes: [], broken: [] });
    },
  };
}

/** A queue with something of every kind attached, in the environment dev. */
export async function attachedEstate() {
  const app = await newcomer([], { lagMs: 0 });
  const { aws } = app;
  const [orders, ops] = [await app.topic("dev-orders"), await app.topic("dev-ops")];
  const billing = await app.queue("dev-billing");
  const undelivered = await app.queue("dev-undelivered");
  const worker = await addFunction(aws, "dev-worker");
  const audit = await addFunction(aws, "dev-audit");
  const { RuleArn: rule = "" } = await aws.eventbridge.putRule({
    Name: "dev-payouts",
    EventPattern: '{"source":["bank"]}',
  });
  const from = (service: string) => ({ Principal: { Service: `${service}.amazonaws.com` } });
  await app.set(
    "dev-billing",
    policy(delivery(billing, rule, from("events")), delivery(billing, "arn:aws:s3:::dev-photos", from("s3"))),
  );
  await app.set("dev-undelivered", policy(delivery(undelivered, rule, from("events"))));
  const target = { Id: "billing", Arn: billing, DeadLetterConfig: { Arn: undelivered }, Input: '{"a": "${x}"}' };
  await aws.eventbridge.putTargets({
    Rule: "dev-payouts",
    Targets: [{ ...target, RetryPolicy: { MaximumRetryAttempts: 3 } }],
  });
  const FilterCriteria = { Filters: [{ Pattern: '{"body":{"type":["paid"]}}' }] };
  await aws.lambda.createEventSourceMapping({
    EventSourceArn: billing,
    FunctionName: worker,
    BatchSize: 5,
    FilterCriteria,
  });
  const permission = { StatementId: "theirs", Action: "lambda:InvokeFunction", Principal: "sns.amazonaws.com" };
  await aws.lambda.addPermission({ ...permission, FunctionName: audit, SourceArn: orders });
  await app.subscribe(orders, audit, {}, "lambda");
  await aws.s3.createBucket({ Bucket: "dev-photos" });
  const Filter = { Key: { FilterRules: [{ Name: "prefix", Value: "in/" }] } };
  await aws.s3.putBucketNotificationConfiguration({
    Bucket: "dev-photos",
    SkipDestinationValidation: true,
    NotificationConfiguration: {
      QueueConfigurations: [{ Id: "tf-s3-1", QueueArn: billing, Events: ["s3:ObjectCreated:*"], Filter }],
    },
  });
  const alarm = {
    AlarmName: "Billing is stalled",
    Namespace: "AWS/SQS",
    MetricName: "ApproximateAgeOfOldestMessage",
    Dimensions: [{ Name: "QueueName", Value: "dev-billing" }],
    Statistic: "Maximum",
    Period: 300,
    EvaluationPeriods: 1,
    Threshold: 600,
    ComparisonOperator: "GreaterThanThreshold",
    AlarmActions: [ops],
  };
  await aws.cloudwatch.putMetricAlarm(alarm);
  const url = `https://sqs.us-east-1.amazonaws.com/${aws.account}/dev-billing`;
  await aws.ssm.putParameter({ Name: "/dev/billing/url", Type: "String", Value: url });
  await aws.ssm.putParameter({ Name: "/dev/orders", Type: "String", Value: "dev-orders" });
  await aws.ssm.putParameter({ Name: "/dev/colour", Type: "String", Value: "blue" });
  await app.later();
  return { ...app, orders, ops, billing, undelivered, worker, audit, rule, alarm };
}
