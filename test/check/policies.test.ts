import { expect, test } from "vitest";
import { strictApp } from "../support/app.js";
import { projectOf } from "./support.js";

const CONFIG = { silence: { "unheard-topic": ["*"], "no-dead-letter": ["*"] } };
const PLACED = { ...CONFIG, environments: { dev: { account: "111111111111", region: "eu-west-1" } } };
const S3 = { Effect: "Allow", Principal: { Service: "s3.amazonaws.com" } };

const create = (operation: string, settings: object) => `${operation}: ${JSON.stringify({ name: "x", ...settings })}`;
const queue = (more: object) => create("createQueue", { policy: [{ ...S3, Action: "sqs:SendMessage", ...more }] });
const topic = (more: object) => create("createTopic", { policy: [{ ...S3, Action: "sns:Publish", ...more }] });
const deny = (more: object) => queue({ Effect: "Deny", Principal: "*", Action: "sqs:*", ...more });
const hook = (deliveryPolicy: object) =>
  `subscribe: ${JSON.stringify({ topic: "arn:aws:sns:eu-west-1:111111111111:t", protocol: "https", endpoint: "https://example.com", deliveryPolicy })}`;
const retry = (more: object) =>
  hook({ healthyRetryPolicy: { minDelayTarget: 20, maxDelayTarget: 60, numRetries: 3, ...more } });
const sources = Array.from({ length: 11 }, (_, n) => ({
  ...S3,
  Action: "sqs:SendMessage",
  Condition: { ArnEquals: { "aws:SourceArn": `arn:aws:s3:::b${n}` } },
}));

const rulesOf = async (operation: string, config: object) =>
  (await projectOf([operation], config).findings()).map(({ rule }) => rule);

test.each([
  ["locks-out", deny({})],
  ["locks-out", deny({ Principal: { AWS: "${account}" } })],
  ["locks-out", deny({ Action: undefined, NotAction: "sqs:SendMessage" })],
  ["locks-out", deny({ Principal: undefined, NotPrincipal: { Service: "sns.amazonaws.com" } })],
  ["locks-out", deny({ Condition: { ArnNotEquals: { "aws:SourceArn": "arn:aws:s3:::uploads" } } })],
  ["locks-out", topic({ Effect: "Deny", Principal: "*", Action: "SNS:SetTopicAttributes" })],
  ["never-applies", queue({ Resource: "arn:aws:sqs:${region}:${account}:${env}-x/Policy" })],
  ["never-applies", queue({ Resource: "arn:aws:sqs:eu-west-1:222222222222:dev-x" })],
  ["never-applies", queue({ Action: "sqs:SendMessageBatch" })],
  ["never-applies", queue({ Condition: { StringEquals: { "aws:SourceArn": "arn:aws:s3:::uploads-*" } } })],
  ["never-applies", queue({ Principal: { Service: "*" } })],
  ["never-applies", topic({ Principal: { Service: "s3" } })],
  ["never-applies", queue({ Principal: { AWS: "arn:aws:iam::111111111111:group/ops" } })],
  ["never-applies", queue({ Principal: { AWS: "arn:aws:iam::11111111111:root" } })],
  ["partial-retry-policy", retry({ minDelayTarget: "20s" })],
  ["partial-retry-policy", hook({ throttlePolicy: { maxReceivesPerSecond: 0 } })],
  ["unusable-url", hook({}).replace('"https"', '"http"').replace("https://", "http://me:secret@")],
  ["queue-policy-limit", create("createQueue", { policy: sources })],
  ["action-out-of-scope", topic({ Action: ["sns:Publish", "sns:CreateTopic"] })],
  ["action-out-of-scope", topic({ Action: "sqs:SendMessage" })],
  ["malformed-statement", topic({ Resource: "arn:aws:sns:${region}:${account}:other" })],
  ["malformed-statement", topic({ Resource: ["*", "arn:aws:sns:${region}:${account}:dev-x"] })],
  ["malformed-statement", queue({ Principal: { AWS: "arn:aws:iam::111111111111:role/app-*" } })],
  ["malformed-statement", queue({ Principal: { Services: "s3.amazonaws.com" } })],
  ["malformed-statement", queue({ Condition: { ArnEqual: { "aws:SourceArn": "arn:aws:s3:::uploads" } } })],
  ["partial-retry-policy", hook({ healthyRetryPolicy: { numRetries: 5 } })],
  ["partial-retry-policy", hook({ http: {} })],
  ["partial-retry-policy", create("createTopic", { deliveryPolicy: { healthyRetryPolicy: {} } })],
  ["retry-out-of-range", retry({ numRetries: 101 })],
  ["retry-out-of-range", retry({ numNoDelayRetries: 4 })],
  ["retry-out-of-range", retry({ minDelayTarget: 60, numRetries: 61 })],
  ["retry-out-of-range", retry({ backoffFunction: "quadratic" })],
  [
    "unusable-arn",
    'subscribe: { topic: "arn:aws:sns:eu-west-1:111111111111:t", queue: "arn:aws-cn:sqs:cn-north-1:222222222222:q" }',
  ],
  ["unusable-key-id", create("createTopic", { kmsMasterKeyId: "arn:aws:kms:us-east-1:111111111111:key/1" })],
])("%s: %s", async (rule, operation) => {
  expect(await rulesOf(operation, PLACED)).toEqual([rule]);
});

test.each([
  deny({ Condition: { Bool: { "aws:SecureTransport": "false" } } }),
  deny({ Condition: { ArnNotLike: { "aws:PrincipalArn": "arn:aws:iam::*:role/deploy" } } }),
  deny({ Condition: { StringNotEquals: { "aws:SourceVpce": "vpce-1" } } }),
  deny({ Principal: { AWS: "222222222222" } }),
  deny({ Action: "sqs:PurgeQueue" }),
  queue({ Resource: "arn:aws:sqs:eu-west-1:222222222222:dev-x" }),
  queue({ Resource: "arn:aws:sqs:*:*:dev-?", Action: ["SQS:Get*", "*"] }),
  queue({ Condition: { "ForAnyValue:StringLikeIfExists": { "aws:SourceArn": "arn:aws:s3:::uploads-*" } } }),
  queue({ Principal: { AWS: "arn:aws:iam::${account}:role/team/app" } }),
  topic({ Resource: "*", Action: ["SNS:Receive", "sns:publish"] }),
  topic({ Principal: { AWS: ["AROAJ2UCCR6DPCEXAMPLE", "arn:aws:sts::111111111111:assumed-role/a/b"] } }),
  retry({ minDelayTarget: 60, numRetries: 60, backoffFunction: "LINEAR" }),
  hook({ throttlePolicy: { maxReceivesPerSecond: 5 }, healthyRetryPolicy: null }),
  create("createTopic", { kmsMasterKeyId: "arn:aws:kms:eu-west-1:111111111111:key/1" }),
])("no alarm about %s", async (operation) => {
  expect(await rulesOf(operation, CONFIG)).toEqual([]);
});

test("equal statements are written once", async () => {
  const policy = ["sns:Publish", ["SNS:Publish"]].map((Action) => ({ ...S3, Action }));
  const app = await strictApp([[{ createTopic: { name: "t", policy } }]]);

  await app.migrate();

  const { Attributes } = await app.aws.sns.getTopicAttributes({ TopicArn: app.topicArn("t") });
  expect(Attributes?.Policy.match(/s3\.amazonaws/g)).toHaveLength(1);
  expect(app.aws.violations).toEqual([]);
});

test("a history that holds what is rejected can still be rolled back to and through it", async () => {
  const misspelt = { ...S3, Action: "sqs:SendMessage", Condition: { ArnEqual: { "aws:SourceArn": "arn:aws:s3:::b" } } };
  const app = await strictApp([
    [{ createQueue: { name: "q", policy: [misspelt] } }],
    [{ updateQueue: { name: "q", policy: null } }],
  ]);
  await expect(app.migrate({ to: "1" })).rejects.toMatchObject({ findings: [{ rule: "malformed-statement" }] });
  await app.migrate();

  await app.rollback({ to: "1" });
  expect((await app.attributes("q")).Policy).toContain("ArnEqual");
  await app.later();
  await app.rollback({ all: true });

  expect(await app.queues()).toEqual([]);
});
