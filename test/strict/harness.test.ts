import { STS } from "@aws-sdk/client-sts";
import { expect, test } from "vitest";
import type { Fault } from "../support/strict/index.js";
import { outcome, policyOf, strictAws, times } from "./fixture.js";

test("only the product's calls are logged, and rejections are violations", async () => {
  const { product, queue, calls, violations, endpoint, account } = await strictAws();
  await queue("own");
  expect((await new STS({ endpoint }).getCallerIdentity()).Account).toBe(account);
  await outcome(product.sns.createTopic({ Name: "a.b", Tags: [{ Key: "k", Value: "v" }] }));
  expect(calls).toMatchObject([
    { service: "sts", action: "GetCallerIdentity", write: false, outcome: "ok" },
    { action: "CreateTopic", input: { Tags: [{ Key: "k", Value: "v" }] }, write: true, outcome: "InvalidParameter" },
  ]);
  expect(violations).toEqual(["CreateTopic: InvalidParameter: Invalid parameter: Topic Name"]);
});

test.each<[Fault, string, string, string[]]>([
  ["deny", "AuthorizationErrorException", "AccessDenied", []],
  ["throttle", "ThrottledException", "RequestThrottled", []],
  ["server-error", "InternalErrorException", "InternalError", []],
  [{ code: "ConcurrentAccess" }, "ConcurrentAccessException", "ConcurrentAccess", []],
  ["drop", "TimeoutError", "TimeoutError", []],
  ["lose-reply", "TimeoutError", "TimeoutError", ["a"]],
])("the fault %j", async (fault, snsError, sqsError, created) => {
  const { product, intercept, snapshot, violations } = await strictAws();
  const remove = intercept(() => fault);
  expect(await outcome(product.sns.createTopic({ Name: "a" }))).toBe(snsError);
  expect(await outcome(product.sqs.createQueue({ QueueName: "a" }))).toBe(sqsError);
  expect([Object.keys(snapshot().queues), violations]).toEqual([created, []]);
  remove();
  expect(await outcome(product.sns.createTopic({ Name: "a" }))).toBe("ok");
});

test("hooks act just before and just after the effect, and may hold a call while time passes", async () => {
  const { product, intercept, snapshot, clock } = await strictAws();
  const seen: string[][] = [];
  const look = async () => {
    await clock.sleep(1000);
    return void seen.push(Object.keys(snapshot().topics));
  };
  intercept(look);
  intercept(look, "after");
  await product.sns.createTopic({ Name: "a" });
  expect(seen).toEqual([[], ["a"]]);
});

test.each([
  ["us-east-1", 0],
  ["eu-north-1", 1],
])("rates in %s", async (region, refused) => {
  const { product, topic, clock, violations } = await strictAws({ region });
  const { TopicArn } = await topic("a");
  const release = clock.hold();
  await Promise.all(times(31, () => outcome(product.sns.getTopicAttributes({ TopicArn }))));
  expect(violations).toHaveLength(refused);
  const tags = () => outcome(product.sns.listTagsForResource({ ResourceArn: TopicArn }));
  await Promise.all(times(10, tags));
  clock.advance(999);
  expect(await tags()).toBe("ThrottledException");
  clock.advance(1);
  expect(await tags()).toBe("ok");
  release();
});

test("in a snapshot, a value that was reset equals one never set", async () => {
  const { topic, queue, snapshot } = await strictAws();
  const [orders, jobs] = [await topic("orders"), await queue("jobs")];
  const subscription = await orders.subscribe(jobs.arn);
  const before = snapshot();
  await orders.set("TracingConfig", "Active");
  await jobs.set({ DelaySeconds: "5" });
  await subscription.set("FilterPolicyScope", "MessageBody");
  await subscription.set("FilterPolicy", '{"a":["b"]}');
  const filter = { FilterPolicy: { a: ["b"] }, FilterPolicyScope: "MessageBody" };
  expect(snapshot()).toEqual({
    topics: { orders: { attributes: { TracingConfig: "Active" }, tags: {} } },
    queues: { jobs: { attributes: { DelaySeconds: "5" }, tags: {} } },
    subscriptions: { "orders -> jobs": { attributes: filter, pending: false } },
    rolePolicies: {},
  });
  await orders.set("TracingConfig", "PassThrough");
  await jobs.set({ DelaySeconds: "0" });
  await subscription.set("FilterPolicy", "{}");
  expect(snapshot()).toEqual(before);
});

test("role policies need their role, share a size limit and come back URL-encoded", async () => {
  const { iam, snapshot } = await strictAws();
  const at = { RoleName: "worker", PolicyName: "p" };
  const document = (Resource: string) => policyOf({ Effect: "Allow", Action: "sqs:SendMessage", Resource });
  const put = (PolicyName: string, PolicyDocument: string) =>
    outcome(iam.putRolePolicy({ ...at, PolicyName, PolicyDocument }));
  const large = document("x".repeat(6000));
  expect(await put("p", large)).toBe("NoSuchEntityException");
  await iam.createRole({ RoleName: "worker", AssumeRolePolicyDocument: "{}" });
  expect([await put("p", large), await put("q", large)]).toEqual(["ok", "LimitExceededException"]);
  expect(await put("q", policyOf())).toBe("MalformedPolicyDocumentException");
  expect((await iam.getRolePolicy(at)).PolicyDocument).toBe(encodeURIComponent(large));
  expect(Object.keys(snapshot().rolePolicies)).toEqual(["worker/p"]);
  await iam.deleteRolePolicy(at);
  expect(await outcome(iam.deleteRolePolicy(at))).toBe("NoSuchEntityException");
});
