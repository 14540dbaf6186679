import { strictApp } from "../support/app.js";
import { allows, type Policy, requestsOf } from "../support/strict/iam-policies.js";
import type { Call } from "../support/strict/index.js";
import { addFunction } from "../support/strict/lambda.js";

export { allows, type Policy, requestsOf };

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
    { createTrigger: { queue: "billing", function: "biller", enabled: false } },
    { subscribe: { topic: "orders", function: "biller" } },
    {
      createRule: {
        name: "paid",
        eventBus: "money",
        eventPattern: { source: ["bank"] },
        targets: [{ queue: "billing" }],
        tags: { team: "a" },
      },
    },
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
    { updateTrigger: { queue: "billing", function: "biller", batchSize: 5 } },
    { updateRule: { name: "paid", tags: { team: null }, targets: [{ queue: "billing" }, { queue: "new" }] } },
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
  await app.aws.eventbridge.createEventBus({ Name: "money" });
  await app.aws.iam.createRole({ RoleName: "worker", AssumeRolePolicyDocument: "{}" });
  await app.aws.s3.createBucket({ Bucket: "photos" });
  await addFunction(app.aws, "biller");
  return app;
}
