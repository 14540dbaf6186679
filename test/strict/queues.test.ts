import { expect, test } from "vitest";
import { fromTopic, outcome, policyOf, redriveTo, strictAws, times } from "./fixture.js";

test("a deleted queue answers for a while, and its name is refused for 60 s", async () => {
  const { queue, product, clock, violations } = await strictAws();
  const { QueueUrl, read } = await queue("jobs");
  await product.sqs.deleteQueue({ QueueUrl });
  expect(await outcome(read(product.sqs))).toBe("ok");
  expect(await outcome(read())).toBe("QueueDoesNotExist");
  clock.advance(59_999);
  await expect(read(product.sqs)).rejects.toMatchObject({ Code: "AWS.SimpleQueueService.NonExistentQueue" });
  expect(await outcome(product.sqs.createQueue({ QueueName: "jobs" }))).toBe("QueueDeletedRecently");
  clock.advance(1);
  expect(await outcome(product.sqs.createQueue({ QueueName: "jobs" }))).toBe("ok");
  expect(violations).toEqual([]);
});

test("the product's reads trail its writes", async () => {
  const { product, clock, queue } = await strictAws({ lagMs: 5000 });
  const { sqs } = product;
  await sqs.createQueue({ QueueName: "jobs" });
  const { QueueUrl, read } = await queue("jobs");
  expect(await outcome(sqs.getQueueUrl({ QueueName: "jobs" }))).toBe("QueueDoesNotExist");
  clock.advance(1000);
  await sqs.setQueueAttributes({ QueueUrl, Attributes: { VisibilityTimeout: "5" } });
  await sqs.tagQueue({ QueueUrl, Tags: { team: "a" } });
  await sqs.sendMessage({ QueueUrl, MessageBody: "x" });
  const seen = async () => {
    const { VisibilityTimeout, ApproximateNumberOfMessages } = await read(sqs);
    const { Tags } = await sqs.listQueueTags({ QueueUrl });
    return [VisibilityTimeout, ApproximateNumberOfMessages, Tags, (await sqs.listQueues()).QueueUrls];
  };
  expect(await seen()).toEqual(["30", "0", undefined, undefined]);
  expect(await read()).toMatchObject({ VisibilityTimeout: "5", ApproximateNumberOfMessages: "1" });
  clock.advance(5000);
  expect(await seen()).toEqual(["5", "1", { team: "a" }, [QueueUrl]]);
});

test("values out of range, wrong resets and FIFO-only keys are rejected", async () => {
  const { queue } = await strictAws();
  const [standard, fifo] = [await queue("a"), await queue("a.fifo")];
  for (const [name, value, error] of [
    ["VisibilityTimeout", "43201", "InvalidAttributeValue"],
    ["DelaySeconds", "", "InvalidAttributeValue"],
    ["RedriveAllowPolicy", '{"redrivePermission":"byQueue"}', "InvalidAttributeValue"],
    ["FifoQueue", "false", "InvalidAttributeName"],
    ["ContentBasedDeduplication", "false", "InvalidAttributeName"],
  ] as const) {
    expect(await standard.set({ [name]: value }), name).toBe(error);
  }
  expect(await fifo.set({ FifoThroughputLimit: "perMessageGroupId" })).toBe("InvalidAttributeValue");
  expect(await fifo.set({ FifoThroughputLimit: "perMessageGroupId", DeduplicationScope: "messageGroup" })).toBe("ok");
});

test("a key turns managed encryption off, and removing it does not turn it on", async () => {
  const { set, read } = await (await strictAws()).queue("a");
  expect(await read()).toMatchObject({ SqsManagedSseEnabled: "true", MaximumMessageSize: "1048576" });
  expect(await set({ KmsMasterKeyId: "k", SqsManagedSseEnabled: "true" })).toBe("InvalidAttributeName");
  await set({ KmsMasterKeyId: "k" });
  expect(await read()).toMatchObject({ KmsDataKeyReusePeriodSeconds: "300" });
  await set({ KmsMasterKeyId: "" });
  expect(await read()).toMatchObject({ SqsManagedSseEnabled: "false" });
  expect(await read()).not.toHaveProperty("KmsDataKeyReusePeriodSeconds");
});

test("names and tags are checked, and creating again compares only what is sent", async () => {
  const { sqs, queue } = await strictAws();
  const create = (QueueName: string, rest = {}) => outcome(sqs.createQueue({ QueueName, ...rest }));
  for (const name of ["a.b", "a.fifo", "x".repeat(81)]) expect(await create(name)).toBe("InvalidParameterValue");
  expect(await create("a", { tags: { "aws:x": "" } })).toBe("InvalidParameterValue");
  await queue("a", { DelaySeconds: "5" });
  expect(await create("a")).toBe("ok");
  expect(await create("a", { Attributes: { DelaySeconds: "6" } })).toBe("QueueNameExists");
  expect(await create("a", { tags: { team: "b" } })).toBe("QueueNameExists");
});

test("a dead-letter queue must exist, be of the same type and allow its source", async () => {
  const { queue } = await strictAws();
  const [jobs, fifo] = [await queue("jobs"), await queue("dead.fifo")];
  const dead = await queue("dead", { RedriveAllowPolicy: '{"redrivePermission":"denyAll"}' });
  for (const arn of [`${dead.arn}-missing`, fifo.arn, dead.arn]) {
    expect(await jobs.set(redriveTo(arn, 3))).toBe("InvalidParameterValue");
  }
  await dead.set({ RedriveAllowPolicy: "" });
  await jobs.set(redriveTo(dead.arn, "3"));
  expect(await jobs.read()).toMatchObject(redriveTo(dead.arn, 3));
});

test("a policy comes back rewritten, and has limits", async () => {
  const { set, read } = await (await strictAws()).queue("a");
  const statement = { Effect: "Allow", Principal: { AWS: ["111111111111", "222222222222"] }, Action: ["sqs:*"] };
  await set({ Policy: JSON.stringify({ Statement: statement }) });
  const AWS = ["arn:aws:iam::222222222222:root", "arn:aws:iam::111111111111:root"];
  expect(JSON.parse((await read()).Policy as string)).toEqual({
    Version: "2008-10-17",
    Statement: [{ Effect: "Allow", Principal: { AWS }, Action: "sqs:*" }],
  });
  for (const statements of [
    times(21, () => statement),
    times(11, (i) => fromTopic(`t${i}`)),
    [fromTopic("t".repeat(8192))],
    [{ ...statement, Action: times(8, (i) => `sqs:A${i}`) }],
  ]) {
    expect(await set({ Policy: policyOf(...statements) })).toBe("OverLimit");
  }
  expect(await set({ Policy: policyOf() })).toBe("InvalidAttributeValue");
});

test("the list stops at 1,000 with no token unless a page size is given", async () => {
  const { sqs } = await strictAws();
  await Promise.all(times(1001, (i) => sqs.createQueue({ QueueName: `q${i}` })));
  const cut = await sqs.listQueues();
  expect([cut.QueueUrls?.length, cut.NextToken]).toEqual([1000, undefined]);
  const { NextToken } = await sqs.listQueues({ MaxResults: 1000 });
  expect((await sqs.listQueues({ MaxResults: 1000, NextToken })).QueueUrls).toHaveLength(1);
});
