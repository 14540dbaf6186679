import { expect, test } from "vitest";
import { fromTopic, outcome, policyOf, strictAws } from "./fixture.js";

test.each([
  ["SNS:publish", "ok"],
  ["sns:ListTagsForResource", "ok"],
  ["sns:*", "InvalidParameterException"],
  ["sns:Unsubscribe", "InvalidParameterException"],
  ["sns:TagResource", "InvalidParameterException"],
  ["sqs:SendMessage", "InvalidParameterException"],
])("%s in a topic's policy: %s", async (Action, expected) => {
  const orders = await (await strictAws()).topic("orders");
  const statement = { Effect: "Allow", Principal: "*", Action, Resource: orders.TopicArn };
  expect(await orders.set("Policy", policyOf(statement))).toBe(expected);
});

test("Sids are unique, and a queue's statement has one Resource", async () => {
  const { topic, queue } = await strictAws();
  const [orders, jobs] = [await topic("orders"), await queue("jobs")];
  const publish = { Sid: "a", Effect: "Allow", Principal: "*", Action: "sns:Publish", Resource: orders.TopicArn };
  const send = { Sid: "a", ...fromTopic(orders.TopicArn), Resource: [jobs.arn] };
  expect(await orders.set("Policy", policyOf(publish, { ...publish, Sid: "b" }))).toBe("ok");
  expect(await orders.set("Policy", policyOf(publish, publish))).toBe("InvalidParameterException");
  expect(await jobs.set({ Policy: policyOf(send, { ...send, Sid: "b" }) })).toBe("ok");
  expect(await jobs.set({ Policy: policyOf(send, send) })).toBe("InvalidAttributeValue");
  const Resource = [jobs.arn, `${jobs.arn}-dlq`];
  expect(await jobs.set({ Policy: policyOf({ ...send, Resource }) })).toBe("InvalidAttributeValue");
});

test("a role is one role in whatever case it is named", async () => {
  const { iam, snapshot } = await strictAws();
  const create = (RoleName: string) => outcome(iam.createRole({ RoleName, AssumeRolePolicyDocument: "{}" }));
  expect([await create("Worker"), await create("worker")]).toEqual(["ok", "EntityAlreadyExistsException"]);
  const PolicyDocument = policyOf({ Effect: "Allow", Action: "sqs:SendMessage", Resource: "*" });
  await iam.putRolePolicy({ RoleName: "WORKER", PolicyName: "send", PolicyDocument });
  expect(Object.keys(snapshot().rolePolicies)).toEqual(["Worker/send"]);
  await iam.deleteRolePolicy({ RoleName: "worker", PolicyName: "send" });
  expect(snapshot().rolePolicies).toEqual({});
});
