/** SNS and SQS use a KMS key on the caller's behalf, and often report its refusal without naming the key. */

import { GetTopicAttributesCommand, type SNSClient } from "@aws-sdk/client-sns";
import { GetQueueAttributesCommand, type SQSClient } from "@aws-sdk/client-sqs";

/** The key of the queue or topic that a call was about. Undefined if it cannot be read. */
export async function keyBehind(
  input: object,
  clients: { sqs(): SQSClient; sns(): SNSClient },
): Promise<string | undefined> {
  const { QueueUrl, TopicArn } = input as { QueueUrl?: string; TopicArn?: string };
  const reading = QueueUrl
    ? clients.sqs().send(new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ["KmsMasterKeyId"] }))
    : clients.sns().send(new GetTopicAttributesCommand({ TopicArn }));
  return (await reading.catch(() => undefined))?.Attributes?.KmsMasterKeyId;
}
