// IAM's evaluation, written apart from the product's.
import { strictApp } from "../support/app.js";
import type { Call } from "../support/strict/index.js";

export interface Policy {
  Statement: { Sid?: string; Action: string[]; Resource: string[]; Condition?: object }[];
}

const fits = (pattern: string, text: string) =>
  new RegExp(`^${pattern.replaceAll(".", "\\.").replaceAll("*", ".*")}$`).test(text);

export function allows({ Statement }: Policy, action: string, resource: string) {
  return Statement.some(
    ({ Action, Resource }) =>
      Action.some((each) => fits(each, action)) && Resource.some((each) => fits(each, resource)),
  );
}

/** Alarms and parameters. Creating one with tags also takes the permission to tag. */
function byName(service: string, action: string, input, place: string): [string, string][] {
  const [alarm, path] = [input.AlarmName ?? input.AlarmNames?.[0], input.Name ?? input.ResourceId];
  const name = alarm ? `alarm:${alarm}` : path && `parameter${path}`;
  const resource = input.ResourceARN ?? (name ? `arn:aws:${service}:${place}:${name}` : "*");
  const tagging = input.Tags ? [service === "ssm" ? "AddTagsToResource" : "TagResource"] : [];
  return [action, ...tagging].map((each) => [`${service}:${each}`, resource]);
}

/** What IAM is asked for one call. Calls on a subscription, and listings, have no resource but `*`. */
export function requestsOf({ service, action, region, input }: Call, account: string): [string, string][] {
  if (service === "sts") return [];
  const given = input as Record<string, string>;
  if (service === "s3") return [[`s3:${action.replace(/Configuration$/, "")}`, `arn:aws:s3:::${given.Bucket}`]];
  if (service === "cloudwatch" || service === "ssm") return byName(service, action, input, `${region}:${account}`);
  const [owner, name] = given.QueueUrl?.split("/").slice(-2) ?? [
    given.QueueOwnerAWSAccountId ?? account,
    given.QueueName ?? given.Name,
  ];
  const resource =
    given.TopicArn ??
    given.ResourceArn ??
    given.SourceArn ??
    given.PolicySourceArn ??
    (given.RoleName && `arn:aws:iam::${account}:role/${given.RoleName}`) ??
    (name ? `arn:aws:${service}:${region}:${owner}:${name}` : "*");
  const attributes = { ...(input.Attributes as object), [given.AttributeName]: given.AttributeValue };
  const roles = Object.entries(attributes).filter(([key, value]) => key.endsWith("RoleArn") && value);
  const implied = [
    ...(action === "CreateQueue" && input.tags ? ["sqs:TagQueue"] : []),
    ...(action === "CreateTopic" && input.Tags ? ["sns:TagResource"] : []),
    ...(action === "StartMessageMoveTask" ? ["sqs:ReceiveMessage", "sqs:DeleteMessage"] : []),
  ];
  return [
    ...[`${service}:${action.replace(/Batch$/, "")}`, ...implied].map((each): [string, string] => [each, resource]),
    ...roles.map(([, role]): [string, string] => ["iam:PassRole", role]),
    ...(given.DestinationArn ? [["sqs:SendMessage", given.DestinationArn] as [string, string]] : []),
  ];
}

export function denied(policy: Policy, calls: Call[], account: string) {
  const requests = calls.flatMap((call) => requestsOf(call, account));
  return [...new Set(requests.filter((request) => !allows(policy, ...request)).map((request) => request.join(" ")))];
}

export const KEY = "11111111-2222-3333-4444-555555555555";
export const LOGGER = "arn:aws:iam::000000000000:role/logger";
export const PARTNER = "arn:aws:sns:eu-west-1:000000000000:partner";

/** A history that makes every kind of write, on its way up or on its way down. */
export const EVENTFUL = [
  [
    { createTopic: { name: "orders", tags: { team: "a" } } },
    { createTopic: { name: "short-lived", fifo: true, archivePolicy: { MessageRetentionPeriod: 1 } } },
    { createQueue: { name: "old", kmsMasterKeyId: KEY, deadLetter: { maxReceiveCount: 1 } } },
    { createQueue: { name: "billing", tags: { team: "a" }, deadLetter: { maxReceiveCount: 1 } } },
    { useTopic: { name: "partner", arn: PARTNER } },
    { useQueue: { name: "theirs", physicalName: "theirs" } },
    { subscribe: { topic: "orders", queue: "billing" } },
    { subscribe: { topic: "orders", queue: "theirs" } },
    { subscribe: { topic: "partner", queue: "billing" } },
    { createNotification: { name: "new", bucket: "photos", events: ["s3:ObjectCreated:*"], queue: "billing" } },
    { createAlarm: { name: "deep", queue: "billing", notify: ["orders"], tags: { team: "a" } } },
    { createParameter: { path: "/shop/billing", queue: "billing", tags: { team: "a" } } },
    { grant: { role: "worker", consume: ["billing"] } },
  ],
  [
    { updateTopic: { name: "orders", tags: { team: null, cost: "b" }, sqsFailureFeedbackRoleArn: LOGGER } },
    { updateQueue: { name: "billing", tags: { team: null, cost: "b" }, visibilityTimeout: 60 } },
    { updateSubscription: { topic: "orders", queue: "billing", rawMessageDelivery: true } },
    { createQueue: { name: "new", deadLetter: { maxReceiveCount: 1 } } },
    { deleteQueue: { name: "old", moveMessagesTo: "new" } },
    { deleteTopic: "short-lived" },
    { unsubscribe: { topic: "orders", queue: "theirs" } },
    { updateNotification: { name: "new", prefix: "in/" } },
    { updateAlarm: { name: "deep", threshold: 5, tags: { team: null } } },
    { updateParameter: { path: "/shop/billing", value: "arn", tags: { team: null } } },
    { revoke: "worker" },
  ],
  [{ deleteQueue: { physicalName: "leftover" } }],
];

const PLACE = { account: "000000000000", region: "us-east-1" };
export const PLACED = { naming: "{env}-{name}", environments: { dev: PLACE, other: PLACE } };

/** The eventful project, with all that it expects to find in AWS. */
export async function eventfulApp() {
  const app = await strictApp(EVENTFUL, { config: PLACED });
  await app.aws.clientsIn({ region: "eu-west-1" }).sns.createTopic({ Name: "partner" });
  for (const QueueName of ["theirs", "leftover", "stranger"]) await app.aws.sqs.createQueue({ QueueName });
  await app.aws.iam.createRole({ RoleName: "worker", AssumeRolePolicyDocument: "{}" });
  await app.aws.s3.createBucket({ Bucket: "photos" });
  return app;
}
