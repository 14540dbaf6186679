import type { SQS } from "@aws-sdk/client-sqs";
import { onTestFinished } from "vitest";
import { type StrictOptions, startStrictAws } from "../support/strict/index.js";

type Strings = Record<string, string>;

export const policyOf = (...Statement: object[]) => JSON.stringify({ Version: "2012-10-17", Statement });

export const fromTopic = (topicArn: string) => ({
  Effect: "Allow",
  Principal: { Service: "sns.amazonaws.com" },
  Action: "sqs:SendMessage",
  Condition: { ArnEquals: { "aws:SourceArn": [topicArn] } },
});

export const redriveTo = (deadLetterTargetArn: string, maxReceiveCount?: number | string) => ({
  RedrivePolicy: JSON.stringify({ deadLetterTargetArn, maxReceiveCount }),
});

/** "ok", or the name of the SDK's error. */
export const outcome = (call: Promise<unknown>) =>
  call.then(
    () => "ok",
    (error) => error.name,
  );

export const times = <T>(length: number, make: (index: number) => T) => Array.from({ length }, (_, i) => make(i));

/** A strict AWS that lasts as long as the test, with short ways to use the test's own clients. */
export async function strictAws(options?: StrictOptions) {
  const aws = await startStrictAws(options);
  onTestFinished(aws.close);
  const { sns, sqs } = aws;

  async function queue(QueueName: string, attributes: Strings = {}) {
    const Attributes = { ...(QueueName.endsWith(".fifo") && { FifoQueue: "true" }), ...attributes };
    const QueueUrl = (await sqs.createQueue({ QueueName, Attributes })).QueueUrl as string;
    const receive = async (input = {}) =>
      (await sqs.receiveMessage({ QueueUrl, MaxNumberOfMessages: 10, ...input })).Messages ?? [];
    return {
      QueueUrl,
      arn: `arn:aws:sqs:${aws.region}:${aws.account}:${QueueName}`,
      set: (Attributes: Strings) => outcome(sqs.setQueueAttributes({ QueueUrl, Attributes })),
      read: async (client: SQS = sqs) =>
        (await client.getQueueAttributes({ QueueUrl, AttributeNames: ["All"] })).Attributes as Strings,
      send: (MessageBody: string, input = {}) => sqs.sendMessage({ QueueUrl, MessageBody, ...input }),
      receive,
      bodies: async (input = {}) => (await receive(input)).map(({ Body }) => Body),
    };
  }

  async function topic(Name: string, attributes: Strings = {}) {
    const Attributes = { ...(Name.endsWith(".fifo") && { FifoTopic: "true" }), ...attributes };
    const TopicArn = (await sns.createTopic({ Name, Attributes })).TopicArn as string;
    return {
      TopicArn,
      set: (AttributeName: string, AttributeValue: string) =>
        outcome(sns.setTopicAttributes({ TopicArn, AttributeName, AttributeValue })),
      read: async () => (await sns.getTopicAttributes({ TopicArn })).Attributes as Strings,
      list: async (client = sns) => (await client.listSubscriptionsByTopic({ TopicArn })).Subscriptions,
      publish: (Message: string, input = {}) => sns.publish({ TopicArn, Message, ...input }),
      async subscribe(Endpoint: string, Attributes: Strings = {}, Protocol = "sqs") {
        const input = { TopicArn, Protocol, Endpoint, Attributes, ReturnSubscriptionArn: true };
        const { SubscriptionArn } = await sns.subscribe(input);
        return {
          SubscriptionArn,
          set: (AttributeName: string, AttributeValue?: string) =>
            outcome(sns.setSubscriptionAttributes({ SubscriptionArn, AttributeName, AttributeValue })),
          read: async () => (await sns.getSubscriptionAttributes({ SubscriptionArn })).Attributes as Strings,
          remove: () => outcome(sns.unsubscribe({ SubscriptionArn })),
        };
      },
    };
  }

  return { ...aws, product: aws.productClients(), queue, topic };
}
