// An account to try rules on, and things in it that last as long as a test.
import { randomBytes } from "node:crypto";
import type { IAM } from "@aws-sdk/client-iam";
import type { SNS } from "@aws-sdk/client-sns";
import type { SQS } from "@aws-sdk/client-sqs";
import { onTestFinished } from "vitest";
import type { Clock } from "../../src/base/clock.js";
import type { Policy } from "../support/strict/iam-policies.js";

export interface Clients {
  sns: SNS;
  sqs: SQS;
}

export interface Account extends Clients {
  iam: IAM;
  account: string;
  region: string;
  clock: Clock;
  clientsIn(place: { region: string }): Clients;
  /** Clients that may do only what the policy allows. */
  restrictedTo(policy: Policy): Promise<Clients>;
  /** Without these, the rules that need them are skipped. */
  other?: Clients & { account: string };
  optInRegion?: string;
  /** It must ask for basic authentication, have its password in the URL, and not confirm a subscription. */
  httpsEndpoint?: string;
}

type Strings = Record<string, string>;

export const timeout = 45 * 60_000;

export const uniqueName = () => `fanout-test-${randomBytes(4).toString("hex")}`;

export const documentOf = (...Statement: object[]) => JSON.stringify({ Version: "2012-10-17", Statement });

/** The longest that SQS's API reference lets a change take to show. */
export const settle = ({ clock }: Account, seconds = 60) => clock.sleep(seconds * 1000);

export async function newQueue(aws: Account, Attributes: Strings = {}, { sqs }: Clients = aws) {
  const name = uniqueName() + (Attributes.FifoQueue ? ".fifo" : "");
  const { QueueUrl } = await sqs.createQueue({ QueueName: name, Attributes });
  onTestFinished(async () => void (await sqs.deleteQueue({ QueueUrl })), timeout);
  await settle(aws, 2);
  const read = async () => (await sqs.getQueueAttributes({ QueueUrl, AttributeNames: ["All"] })).Attributes ?? {};
  return {
    name,
    QueueUrl,
    arn: (await read()).QueueArn as string,
    read,
    set: (Attributes: Strings) => sqs.setQueueAttributes({ QueueUrl, Attributes }),
    receive: async (more = {}) => (await sqs.receiveMessage({ QueueUrl, WaitTimeSeconds: 20, ...more })).Messages ?? [],
  };
}

export async function newTopic({ sns }: Clients, Attributes: Strings = {}) {
  const name = uniqueName() + (Attributes.FifoTopic ? ".fifo" : "");
  const arn = (await sns.createTopic({ Name: name, Attributes })).TopicArn as string;
  const set = (AttributeName: string, AttributeValue: string) =>
    sns.setTopicAttributes({ TopicArn: arn, AttributeName, AttributeValue });
  onTestFinished(async () => {
    if (Attributes.ArchivePolicy) await set("ArchivePolicy", "{}");
    await sns.deleteTopic({ TopicArn: arn });
  }, timeout);
  return {
    name,
    arn,
    set,
    read: async () => (await sns.getTopicAttributes({ TopicArn: arn })).Attributes ?? {},
    listed: async () => (await sns.listSubscriptionsByTopic({ TopicArn: arn })).Subscriptions ?? [],
  };
}

export async function newSubscription({ sns }: Clients, TopicArn: string, Endpoint: string, Attributes?: Strings) {
  const Protocol = Endpoint.startsWith("https:") ? "https" : "sqs";
  const { SubscriptionArn } = await sns.subscribe({
    TopicArn,
    Protocol,
    Endpoint,
    Attributes,
    ReturnSubscriptionArn: true,
  });
  return {
    SubscriptionArn,
    read: async () => (await sns.getSubscriptionAttributes({ SubscriptionArn })).Attributes ?? {},
    set: (AttributeName: string, AttributeValue?: string) =>
      sns.setSubscriptionAttributes({ SubscriptionArn, AttributeName, AttributeValue }),
  };
}

export async function newRoute(aws: Account, Attributes?: Strings) {
  const [topic, queue] = [await newTopic(aws), await newQueue(aws)];
  return { topic, queue, ...(await newSubscription(aws, topic.arn, queue.arn, Attributes)) };
}
