// Rules of AWS that Fanout and its stand-in rely on, and that were only read about. Each is tried without Fanout.
import { describe, expect, test } from "vitest";
import { type Account, documentOf, newQueue, newRoute, newSubscription, newTopic, settle, timeout } from "./account.js";

const json = JSON.stringify;
const FIFO_TOPIC = { FifoTopic: "true", ContentBasedDeduplication: "true" };
const FIFO_QUEUE = { FifoQueue: "true", ContentBasedDeduplication: "true" };

export type Rule = (name: string, check: (aws: Account, skip: () => never) => Promise<unknown>) => void;

export const ruleOn =
  (connect: () => Promise<Account>): Rule =>
  (name, check) =>
    test(name, { timeout }, async ({ skip }) => void (await check(await connect(), () => skip())));

/** A denial or a network's failure would prove nothing, so the error's name has to fit. */
export const refused = (call: Promise<unknown>, name = /^Invalid/) =>
  expect(call).rejects.toMatchObject({ name: expect.stringMatching(name) });

const allowing = (Action: string | string[], Resource: string | string[], more = {}) => ({
  Effect: "Allow",
  Principal: { Service: "s3.amazonaws.com" },
  Action,
  Resource,
  ...more,
});

function queueRules(rule: Rule) {
  rule("maxReceiveCount ends at 1000, and the dead-letter queue must exist", async (aws) => {
    const [queue, dead] = [await newQueue(aws), await newQueue(aws)];
    const redrive = (deadLetterTargetArn: string, maxReceiveCount: number) =>
      queue.set({ RedrivePolicy: json({ deadLetterTargetArn, maxReceiveCount }) });
    await redrive(dead.arn, 1000);
    await refused(redrive(dead.arn, 1001));
    await refused(redrive(`${dead.arn}-missing`, 1));
  });

  rule("empty text removes a key and an allow policy, whose null keys are dropped", async (aws) => {
    const RedriveAllowPolicy = json({ redrivePermission: "denyAll", sourceQueueArns: null });
    const queue = await newQueue(aws, { KmsMasterKeyId: "alias/aws/sqs", RedriveAllowPolicy });
    expect(JSON.parse((await queue.read()).RedriveAllowPolicy ?? "")).toEqual({ redrivePermission: "denyAll" });
    await queue.set({ KmsMasterKeyId: "", SqsManagedSseEnabled: "true", RedriveAllowPolicy: "" });
    await settle(aws);
    const { KmsMasterKeyId, RedriveAllowPolicy: left, SqsManagedSseEnabled } = await queue.read();
    expect([KmsMasterKeyId, left, SqsManagedSseEnabled]).toEqual([undefined, undefined, "true"]);
  });

  rule("creating a queue again with other tags is refused", async (aws) => {
    const { name, QueueUrl } = await newQueue(aws);
    await aws.sqs.tagQueue({ QueueUrl, Tags: { team: "a" } });
    await refused(aws.sqs.createQueue({ QueueName: name, tags: { team: "b" } }), /QueueNameExists/);
  });

  rule("a move task fails on a message that was sent straight to the dead-letter queue", async (aws) => {
    const dead = await newQueue(aws);
    await newQueue(aws, { RedrivePolicy: json({ deadLetterTargetArn: dead.arn, maxReceiveCount: 1 }) });
    await aws.sqs.sendMessage({ QueueUrl: dead.QueueUrl, MessageBody: "a" });
    await settle(aws);
    await aws.sqs.startMessageMoveTask({ SourceArn: dead.arn });
    await settle(aws);
    const { Results } = await aws.sqs.listMessageMoveTasks({ SourceArn: dead.arn });
    expect(Results).toMatchObject([{ Status: "FAILED", FailureReason: expect.stringContaining("MessageSource") }]);
  });

  rule("a standard topic and a standard queue take a message group", async (aws) => {
    const [topic, queue] = [await newTopic(aws), await newQueue(aws)];
    await aws.sns.publish({ TopicArn: topic.arn, Message: "a", MessageGroupId: "g" });
    await aws.sqs.sendMessage({ QueueUrl: queue.QueueUrl, MessageBody: "a", MessageGroupId: "g" });
    const received = await queue.receive({ MessageSystemAttributeNames: ["All"] });
    expect(received).toMatchObject([{ Attributes: { MessageGroupId: "g" } }]);
  });

  rule("a FIFO message cannot be deleted once its visibility has run out", async (aws) => {
    const { QueueUrl, receive } = await newQueue(aws, { ...FIFO_QUEUE, VisibilityTimeout: "2" });
    await aws.sqs.sendMessage({ QueueUrl, MessageBody: "a", MessageGroupId: "g" });
    const [{ ReceiptHandle }] = await receive();
    await settle(aws, 5);
    await refused(aws.sqs.deleteMessage({ QueueUrl, ReceiptHandle }));
  });

  rule("an earlier receipt still unhides a message that someone else holds", async (aws) => {
    const { QueueUrl, receive } = await newQueue(aws);
    await aws.sqs.sendMessage({ QueueUrl, MessageBody: "a" });
    const [{ ReceiptHandle }] = await receive({ VisibilityTimeout: 1 });
    expect(await receive({ VisibilityTimeout: 600 })).toHaveLength(1);
    await aws.sqs.changeMessageVisibility({ QueueUrl, ReceiptHandle, VisibilityTimeout: 0 });
    expect(await receive()).toHaveLength(1);
  });

  rule("a FIFO receive fills from one group first, and a batch that lacks a group fails whole", async (aws) => {
    const { QueueUrl, receive } = await newQueue(aws, { ...FIFO_QUEUE, ContentBasedDeduplication: "True" });
    const send = (...groups: (string | undefined)[]) => {
      const Entries = groups.map((MessageGroupId, n) => ({ Id: `${n}`, MessageBody: `${n}`, MessageGroupId }));
      return aws.sqs.sendMessageBatch({ QueueUrl, Entries });
    };
    await refused(send("a", undefined), /^(Invalid|Missing)/);
    await send("a", "b", "a", "b");
    const bodies = (await receive({ MaxNumberOfMessages: 2 })).map(({ Body }) => Body);
    expect(["0,2", "1,3"]).toContain(bodies.join());
  });
}

function topicRules(rule: Rule) {
  rule("a display name ends at 100 characters", async (aws) => {
    const topic = await newTopic(aws);
    await topic.set("DisplayName", "a".repeat(100));
    await refused(topic.set("DisplayName", "a".repeat(101)));
  });

  rule("empty text resets a key and a feedback role, and 0 a sample rate", async (aws) => {
    const topic = await newTopic(aws, { KmsMasterKeyId: "alias/aws/sns", SQSSuccessFeedbackSampleRate: "5" });
    await topic.set("KmsMasterKeyId", "");
    await topic.set("SQSFailureFeedbackRoleArn", "");
    await topic.set("SQSSuccessFeedbackSampleRate", "0");
    await refused(topic.set("SQSFailureFeedbackRoleArn", "logger"));
    await settle(aws, 10);
    const { KmsMasterKeyId = "", SQSSuccessFeedbackSampleRate = "0" } = await topic.read();
    expect([KmsMasterKeyId, SQSSuccessFeedbackSampleRate]).toEqual(["", "0"]);
  });

  rule("high throughput is one-way", async (aws) => {
    const topic = await newTopic(aws, { ...FIFO_TOPIC, FifoThroughputScope: "MessageGroup" });
    await refused(topic.set("FifoThroughputScope", "Topic"));
  });

  rule("an archive blocks deletion, and empty text does not clear it", async (aws) => {
    const topic = await newTopic(aws, { ...FIFO_TOPIC, ArchivePolicy: json({ MessageRetentionPeriod: 1 }) });
    await refused(aws.sns.deleteTopic({ TopicArn: topic.arn }), /InvalidState/);
    await refused(topic.set("ArchivePolicy", ""));
  });

  rule("a retry policy needs its three numbers together", async (aws) => {
    const topic = await newTopic(aws);
    const retry = (policy: object) =>
      topic.set("DeliveryPolicy", json({ http: { defaultHealthyRetryPolicy: policy } }));
    await retry({ minDelayTarget: 20, maxDelayTarget: 20, numRetries: 5 });
    await refused(retry({ numRetries: 5 }));
  });

  rule("a topic that is made again has none of its former subscriptions", async (aws) => {
    const { topic } = await newRoute(aws);
    await aws.sns.deleteTopic({ TopicArn: topic.arn });
    await aws.sns.createTopic({ Name: topic.name });
    await settle(aws);
    expect(await topic.listed()).toEqual([]);
  });

  rule("another region's client cannot publish to a topic", async (aws) => {
    const { arn } = await newTopic(aws);
    const { sns } = aws.clientsIn({ region: aws.region === "us-east-1" ? "us-east-2" : "us-east-1" });
    await refused(sns.publish({ TopicArn: arn, Message: "a" }));
  });
}

function policyRules(rule: Rule) {
  const topicPolicies: Record<string, (arn: string) => string> = {
    nothing: () => "",
    "sns:*": (arn) => documentOf(allowing("sns:*", arn)),
    "sns:CreateTopic": (arn) => documentOf(allowing("sns:CreateTopic", arn)),
    "another Resource": (arn) => documentOf(allowing("sns:Publish", `${arn}-other`)),
    "two Resources": (arn) => documentOf(allowing("sns:Publish", [arn, `${arn}-other`])),
    "a Sid twice": (arn) =>
      documentOf(...["sns:Publish", "sns:Subscribe"].map((each) => allowing(each, arn, { Sid: "A" }))),
  };
  for (const [what, policy] of Object.entries(topicPolicies)) {
    rule(`a topic's policy cannot hold ${what}`, async (aws) => {
      const topic = await newTopic(aws);
      await topic.set("Policy", documentOf(allowing("sns:Publish", topic.arn)));
      await refused(topic.set("Policy", policy(topic.arn)));
    });
  }

  const from = (n: number) => ({ Condition: { ArnEquals: { "aws:SourceArn": `arn:aws:s3:::fanout-test-${n}` } } });
  const queuePolicies: Record<string, (arn: string) => object[]> = {
    "two Resources in a statement": (arn) => [allowing("sqs:SendMessage", [arn, `${arn}-other`])],
    "a Sid twice": (arn) => [1, 2].map((n) => allowing("sqs:SendMessage", arn, { Sid: "A", ...from(n) })),
    "11 conditions": (arn) => Array.from({ length: 11 }, (_, n) => allowing("sqs:SendMessage", arn, from(n))),
  };
  for (const [what, statements] of Object.entries(queuePolicies)) {
    rule(`a queue's policy cannot hold ${what}`, async (aws) => {
      const queue = await newQueue(aws);
      await refused(queue.set({ Policy: documentOf(...statements(queue.arn)) }), /^Invalid|OverLimit/);
    });
  }

  rule("a policy reads back with the old Version if it had none, and without lists of one", async (aws) => {
    const queue = await newQueue(aws);
    await queue.set({ Policy: json({ Statement: [allowing(["sqs:SendMessage"], queue.arn, from(1))] }) });
    await settle(aws);
    const policy = JSON.parse((await queue.read()).Policy ?? "");
    expect(policy).toMatchObject({ Version: "2008-10-17", Statement: [{ Action: "sqs:SendMessage" }] });
  });
}

function subscriptionRules(rule: Rule) {
  rule("a redrive policy takes no count, and is removed by leaving its value out", async (aws) => {
    const [route, dead] = [await newRoute(aws), await newQueue(aws)];
    await route.set("RedrivePolicy", json({ deadLetterTargetArn: dead.arn }));
    await refused(route.set("RedrivePolicy", json({ deadLetterTargetArn: dead.arn, maxReceiveCount: 1 })));
    await refused(route.set("RedrivePolicy", ""));
    await route.set("RedrivePolicy");
    await settle(aws, 10);
    expect((await route.read()).RedrivePolicy).toBeUndefined();
  });

  rule("filters take the newer operators", async (aws) => {
    const route = await newRoute(aws);
    const excluding = [{ suffix: "a" }, { wildcard: "a*" }].map((each) => ({ "anything-but": each }));
    for (const item of [{ "equals-ignore-case": "a" }, ...excluding]) {
      await expect(route.set("FilterPolicy", json({ key: [item] }))).resolves.toBeDefined();
    }
  });

  rule("a nested filter must be made flat before its scope goes back to attributes", async (aws) => {
    const route = await newRoute(aws, { FilterPolicyScope: "MessageBody", FilterPolicy: json({ a: { b: ["1"] } }) });
    await refused(route.set("FilterPolicyScope", "MessageAttributes"));
    await route.set("FilterPolicy", json({ a: ["1"] }));
    await route.set("FilterPolicyScope", "MessageAttributes");
  });

  rule("a pending subscription is listed without its ARN or password, and cannot be removed", async (aws, skip) => {
    const topic = await newTopic(aws);
    const { SubscriptionArn } = await newSubscription(aws, topic.arn, aws.httpsEndpoint ?? skip());
    await settle(aws, 10);
    const hidden = { SubscriptionArn: "PendingConfirmation", Endpoint: expect.stringContaining(":****@") };
    expect(await topic.listed()).toMatchObject([hidden]);
    await refused(aws.sns.unsubscribe({ SubscriptionArn }));
  });

  rule("empty text removes a subscription's delivery policy", async (aws, skip) => {
    const DeliveryPolicy = json({ throttlePolicy: { maxReceivesPerSecond: 5 } });
    const route = await newSubscription(aws, (await newTopic(aws)).arn, aws.httpsEndpoint ?? skip(), {
      DeliveryPolicy,
    });
    await route.set("DeliveryPolicy", "");
    await settle(aws, 10);
    expect((await route.read()).DeliveryPolicy).toBeUndefined();
  });
}

export function serviceRules(rule: Rule) {
  describe("queues", () => queueRules(rule));
  describe("topics", () => topicRules(rule));
  describe("policies", () => policyRules(rule));
  describe("subscriptions", () => subscriptionRules(rule));
}
