import {
  DeleteMessageBatchCommand,
  type Message,
  ReceiveMessageCommand,
  SendMessageCommand,
  type SQSClient,
} from "@aws-sdk/client-sqs";
import { isFifo } from "../topology/arn.js";

export interface QueueAt {
  sqs: SQSClient;
  url: string;
}

async function send({ sqs, url }: QueueAt, message: Message): Promise<void> {
  const MessageGroupId = message.Attributes?.MessageGroupId ?? (isFifo(url) ? message.MessageId : undefined);
  // By id rather than by body, so that two messages with one body stay two, and a repeated send stays one.
  const MessageDeduplicationId = isFifo(url) ? message.MessageId : undefined;
  const { Body: MessageBody, MessageAttributes } = message;
  await sqs.send(
    new SendMessageCommand({ QueueUrl: url, MessageBody, MessageAttributes, MessageGroupId, MessageDeduplicationId }),
  );
}

/** Moves what is visible now. A message is deleted only once its send is confirmed. */
export async function moveMessages(
  from: QueueAt,
  to: QueueAt,
  { max, signal }: { max: number; signal: AbortSignal },
): Promise<{ moved: number }> {
  let moved = 0;
  while (moved < max) {
    signal.throwIfAborted();
    const { Messages = [] } = await from.sqs.send(
      new ReceiveMessageCommand({
        QueueUrl: from.url,
        MaxNumberOfMessages: 10,
        WaitTimeSeconds: 1,
        VisibilityTimeout: 30,
        MessageAttributeNames: ["All"],
        MessageSystemAttributeNames: ["All"],
      }),
    );
    if (Messages.length === 0) break;
    for (const message of Messages) await send(to, message);
    const Entries = Messages.map(({ ReceiptHandle }, index) => ({ Id: String(index), ReceiptHandle }));
    await from.sqs.send(new DeleteMessageBatchCommand({ QueueUrl: from.url, Entries }));
    moved += Messages.length;
  }
  return { moved };
}
