// The same for IAM, and for what crosses an account or a region.
import { expect, onTestFinished } from "vitest";
import {
  type Account,
  documentOf,
  newQueue,
  newRoute,
  newSubscription,
  newTopic,
  settle,
  timeout,
  uniqueName,
} from "./account.js";
import { type Rule, refused } from "./rules.js";

const DENIED = /AuthorizationError|AccessDenied/;

const may = (Action: string[], Resource: string) => ({ Effect: "Allow", Action, Resource });

/** A role that the account's own principals may assume, with one inline policy named "test". */
export async function newRole({ iam, account }: Pick<Account, "iam" | "account">, statements: object[]) {
  const RoleName = uniqueName();
  const trust = documentOf({ Effect: "Allow", Principal: { AWS: account }, Action: "sts:AssumeRole" });
  const { Role } = await iam.createRole({ RoleName, AssumeRolePolicyDocument: trust });
  onTestFinished(async () => void (await iam.deleteRole({ RoleName })), timeout);
  await iam.putRolePolicy({ RoleName, PolicyName: "test", PolicyDocument: documentOf(...statements) });
  onTestFinished(async () => void (await iam.deleteRolePolicy({ RoleName, PolicyName: "test" })), timeout);
  return { RoleName, arn: Role?.Arn as string };
}

export function accessRules(rule: Rule) {
  rule("IAM judges a call on a subscription by its topic", async (aws) => {
    const [ours, theirs] = [await newRoute(aws), await newRoute(aws)];
    const actions = ["sns:GetSubscriptionAttributes", "sns:SetSubscriptionAttributes", "sns:Unsubscribe"];
    const { sns } = await aws.restrictedTo({ Statement: [may(actions, ours.topic.arn)] });
    const raw = { AttributeName: "RawMessageDelivery", AttributeValue: "true" };
    const calls = [
      (SubscriptionArn?: string) => sns.getSubscriptionAttributes({ SubscriptionArn }),
      (SubscriptionArn?: string) => sns.setSubscriptionAttributes({ SubscriptionArn, ...raw }),
      (SubscriptionArn?: string) => sns.unsubscribe({ SubscriptionArn }),
    ];
    for (const call of calls) {
      await call(ours.SubscriptionArn);
      await refused(call(theirs.SubscriptionArn), DENIED);
    }
  });

  rule("a role setting needs iam:PassRole", async (aws) => {
    const topic = await newTopic(aws);
    const role = await newRole(aws, [may(["sns:Publish"], topic.arn)]);
    const { sns } = await aws.restrictedTo({ Statement: [may(["sns:SetTopicAttributes"], topic.arn)] });
    const set = (AttributeName: string, AttributeValue: string) =>
      sns.setTopicAttributes({ TopicArn: topic.arn, AttributeName, AttributeValue });
    await set("DisplayName", "Test");
    await refused(set("SQSFailureFeedbackRoleArn", role.arn), DENIED);
  });

  rule("a move task needs no more than taking from its source and sending to its destination", async (aws) => {
    const dead = await newQueue(aws);
    const queue = await newQueue(aws, {
      RedrivePolicy: JSON.stringify({ deadLetterTargetArn: dead.arn, maxReceiveCount: 5 }),
    });
    await aws.sqs.sendMessage({ QueueUrl: dead.QueueUrl, MessageBody: "a" });
    const taking = ["sqs:StartMessageMoveTask", "sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes"];
    const { sqs } = await aws.restrictedTo({ Statement: [may(taking, dead.arn), may(["sqs:SendMessage"], queue.arn)] });
    await settle(aws);
    await sqs.startMessageMoveTask({ SourceArn: dead.arn, DestinationArn: queue.arn });
    await settle(aws);
    expect(await queue.receive()).toMatchObject([{ Body: "a" }]);
  });

  rule("IAM ignores the case of a role's name", async (aws) => {
    const { RoleName } = await newRole(aws, [may(["sns:Publish"], (await newTopic(aws)).arn)]);
    await settle(aws, 10);
    const found = await aws.iam.getRolePolicy({ RoleName: RoleName.toUpperCase(), PolicyName: "test" });
    expect(found.PolicyDocument).toContain("Publish");
  });

  rule(
    "a topic's owner cannot read another account's subscription, and removing it blocks its return",
    async (aws, skip) => {
      const other = aws.other ?? skip();
      const [topic, queue] = [await newTopic(aws), await newQueue(aws, {}, other)];
      await topic.set(
        "Policy",
        documentOf({ ...may(["sns:Subscribe"], topic.arn), Principal: { AWS: other.account } }),
      );
      await settle(aws);
      const { SubscriptionArn } = await newSubscription(other, topic.arn, queue.arn);
      await settle(aws, 10);
      expect(await topic.listed()).toMatchObject([{ SubscriptionArn, Owner: other.account }]);
      await refused(aws.sns.getSubscriptionAttributes({ SubscriptionArn }), DENIED);

      await aws.sns.unsubscribe({ SubscriptionArn });
      await settle(aws, 10);
      expect(await topic.listed()).toMatchObject([{ SubscriptionArn: "Deleted" }]);
      await refused(newSubscription(other, topic.arn, queue.arn), /^Invalid|AuthorizationError/);
    },
  );

  rule("a topic in an opt-in region delivers elsewhere only as that region's principal", async (aws, skip) => {
    const region = aws.optInRegion ?? skip();
    const there = aws.clientsIn({ region });
    const topic = await newTopic(there);
    const queues = [];
    for (const Service of ["sns.amazonaws.com", `sns.${region}.amazonaws.com`]) {
      const queue = await newQueue(aws);
      const Condition = { ArnEquals: { "aws:SourceArn": topic.arn } };
      await queue.set({
        Policy: documentOf({ ...may(["sqs:SendMessage"], queue.arn), Principal: { Service }, Condition }),
      });
      await newSubscription(there, topic.arn, queue.arn);
      queues.push(queue);
    }
    await settle(aws);
    await there.sns.publish({ TopicArn: topic.arn, Message: "a" });
    expect([(await queues[0].receive()).length, (await queues[1].receive()).length]).toEqual([0, 1]);
  });
}
