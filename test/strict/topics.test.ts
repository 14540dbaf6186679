import { expect, test } from "vitest";
import { outcome, policyOf, redriveTo, strictAws, times } from "./fixture.js";

const INVALID = "InvalidParameterException";

test("topic attributes read back and reset in AWS's way", async () => {
  const { topic } = await strictAws();
  const { set, read } = await topic("orders");
  expect(await read()).toMatchObject({ DisplayName: "", Policy: expect.stringContaining("__default_statement_ID") });
  expect(await read()).not.toHaveProperty("MaximumMessageSize");
  for (const name of ["Policy", "TracingConfig", "MaximumMessageSize"]) expect(await set(name, "")).toBe(INVALID);
  for (const name of ["FifoTopic", "ContentBasedDeduplication"]) expect(await set(name, "false")).toBe(INVALID);
  expect(await set("Policy", policyOf({ Effect: "Allow", Action: "sns:Publish", Resource: "*" }))).toBe(INVALID);
  await set("DeliveryPolicy", '{"http":{}}');
  expect((await read()).DeliveryPolicy).toBe('{"http":{"disableSubscriptionOverrides":false}}');
  await expect(topic("orders", { DisplayName: "x" })).rejects.toThrow("already exists with different attributes");
});

test("the throughput scope is one-way, and an archive blocks deletion", async () => {
  const { topic, sns } = await strictAws();
  const attributes = { FifoThroughputScope: "MessageGroup", ArchivePolicy: '{"MessageRetentionPeriod":7}' };
  const { TopicArn, set } = await topic("orders.fifo", attributes);
  expect(await set("FifoThroughputScope", "Topic")).toBe(INVALID);
  expect(await outcome(sns.deleteTopic({ TopicArn }))).toBe("InvalidStateException");
  expect([await set("ArchivePolicy", ""), await set("ArchivePolicy", "{}")]).toEqual([INVALID, "ok"]);
  await sns.deleteTopic({ TopicArn });
  expect(await outcome(sns.deleteTopic({ TopicArn }))).toBe("ok");
  expect(await outcome(sns.listTagsForResource({ ResourceArn: TopicArn }))).toBe("ResourceNotFoundException");
});

test("filter and scope change in order, and a hidden scope is remembered", async () => {
  const { topic, queue } = await strictAws();
  const { set, read } = await (await topic("orders")).subscribe((await queue("q")).arn);
  const nested = '{"a":{"b":["c"]}}';
  expect(await set("FilterPolicy", nested)).toBe(INVALID);
  await set("FilterPolicyScope", "MessageBody");
  expect(await read()).not.toHaveProperty("FilterPolicyScope");
  expect(await set("FilterPolicy", nested)).toBe("ok");
  expect(await set("FilterPolicyScope", "MessageAttributes")).toBe(INVALID);
  await set("FilterPolicy", "");
  await set("FilterPolicy", '{"a":["b"]}');
  expect(await read()).toMatchObject({ FilterPolicyScope: "MessageBody" });
});

test("a subscription's redrive policy is removed only by sending no value", async () => {
  const { topic, queue } = await strictAws();
  const [orders, { arn }] = [await topic("orders"), await queue("q")];
  const { set, read } = await orders.subscribe(arn, redriveTo(arn));
  await expect(orders.subscribe(arn, { RawMessageDelivery: "true" })).rejects.toThrow("different attributes");
  expect(await set("RawMessageDelivery", "")).toBe(INVALID);
  expect(await set("RedrivePolicy", redriveTo(arn, 3).RedrivePolicy)).toBe(INVALID);
  expect([await set("RedrivePolicy", ""), await set("RedrivePolicy")]).toEqual([INVALID, "ok"]);
  expect(await read()).not.toHaveProperty("RedrivePolicy");
});

test("FIFO and standard mix only as AWS allows", async () => {
  const { topic, queue } = await strictAws();
  const [standard, fifo, plain, ordered] = await Promise.all([
    topic("t"),
    topic("t.fifo"),
    queue("q"),
    queue("q.fifo"),
  ]);
  expect(await outcome(standard.subscribe(ordered.arn))).toBe(INVALID);
  expect(await outcome(fifo.subscribe("https://example.com", {}, "https"))).toBe(INVALID);
  expect(await outcome(fifo.subscribe(ordered.arn, redriveTo(plain.arn)))).toBe(INVALID);
  expect(await outcome(fifo.subscribe(plain.arn, redriveTo(plain.arn)))).toBe("ok");
});

test("a pending subscription cannot be removed until it is confirmed", async () => {
  const { topic, confirmSubscription } = await strictAws();
  const orders = await topic("orders");
  const { remove } = await orders.subscribe("ops@example.com", {}, "email");
  expect(await orders.list()).toMatchObject([{ SubscriptionArn: "PendingConfirmation" }]);
  expect(await remove()).toBe(INVALID);
  confirmSubscription(orders.TopicArn, "ops@example.com");
  expect([await remove(), await remove(), await orders.list()]).toEqual(["ok", "ok", []]);
});

test("a subscription outlives its queue, and is an orphan after its topic", async () => {
  const { topic, queue, sns, sqs } = await strictAws();
  const [orders, { arn, QueueUrl }] = [await topic("orders"), await queue("q")];
  const { SubscriptionArn } = await orders.subscribe(arn);
  await sqs.deleteQueue({ QueueUrl });
  expect(await orders.list()).toHaveLength(1);
  await sns.deleteTopic({ TopicArn: orders.TopicArn });
  expect(await (await topic("orders")).list()).toEqual([]);
  expect((await sns.listSubscriptions()).Subscriptions).toMatchObject([{ SubscriptionArn }]);
});

test("lists come in pages of 100", async () => {
  const { topic, sns } = await strictAws();
  await Promise.all(times(101, (i) => topic(`t${i}`)));
  const { Topics, NextToken } = await sns.listTopics();
  expect([Topics?.length, (await sns.listTopics({ NextToken })).Topics?.length]).toEqual([100, 1]);
});

test("a topic is reached in its own region, and in another account only by its policy", async () => {
  const { clientsIn, product, queue, account } = await strictAws();
  const far = await clientsIn({ region: "eu-west-1" }).sns.createTopic({ Name: "far" });
  expect(await outcome(product.sns.getTopicAttributes({ TopicArn: far.TopicArn }))).toBe(INVALID);

  const owner = clientsIn({ account: "222222222222" }).sns;
  const { TopicArn } = await owner.createTopic({ Name: "theirs" });
  const input = { TopicArn, Protocol: "sqs", Endpoint: (await queue("q")).arn };
  expect(await outcome(product.sns.subscribe(input))).toBe("AuthorizationErrorException");
  const grant = { Effect: "Allow", Principal: { AWS: account }, Action: "sns:Subscribe", Resource: TopicArn };
  await owner.setTopicAttributes({ TopicArn, AttributeName: "Policy", AttributeValue: policyOf(grant) });
  expect((await product.sns.subscribe(input)).SubscriptionArn).toContain(TopicArn);
  expect(await outcome(product.sns.getTopicAttributes({ TopicArn }))).toBe("AuthorizationErrorException");
});
