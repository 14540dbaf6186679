// SQS's message calls.
import { createHash } from "node:crypto";
import { contentFor, type Envelope, runBatch, sizeOf } from "./content.js";
import { AwsError, invalidValue, sqsError } from "./errors.js";
import type { Message, MessageAttributes } from "./mailbox.js";
import { type AtQueue, queueAt } from "./queues.js";
import { inRange } from "./values.js";
import { type Context, type Handlers, isFifo, type Queue } from "./world.js";

type Send = Envelope & { MessageBody: string; DelaySeconds?: number; MessageSystemAttributes?: MessageAttributes };
type Receipt = { ReceiptHandle: string; VisibilityTimeout?: number };
type Batch<Entry> = AtQueue & { Entries?: (Entry & { Id: string })[] };

interface Receive extends AtQueue {
  MaxNumberOfMessages?: number;
  VisibilityTimeout?: number;
  WaitTimeSeconds?: number;
  AttributeNames?: string[];
  MessageSystemAttributeNames?: string[];
  MessageAttributeNames?: string[];
}

const md5 = (body: string) => createHash("md5").update(body).digest("hex");

function bounded(name: string, value: unknown, min: number, max: number) {
  if (!inRange(value, min, max)) throw invalidValue(`${name} must be an integer from ${min} to ${max}.`);
  return Number(value);
}

function send(queue: Queue, input: Send, context: Context) {
  const content = contentFor(queue, input.MessageBody, input, invalidValue);
  if (/[^\t\n\r -\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u.test(content.body)) {
    throw new AwsError("InvalidMessageContents", "The message contains characters outside the allowed set.");
  }
  bounded("The number of message attributes", Object.keys(content.attributes).length, 0, 10);
  bounded("DelaySeconds", input.DelaySeconds ?? 0, 0, isFifo(queue.arn) ? 0 : 900);
  const traceHeader = input.MessageSystemAttributes?.AWSTraceHeader?.StringValue;
  const { id, sequenceNumber } = queue.mailbox.send({ ...content, traceHeader }, context.stamp(), input.DelaySeconds);
  return { MessageId: id, MD5OfMessageBody: md5(content.body), SequenceNumber: sequenceNumber };
}

/** Undefined if the message is gone. An earlier receipt finds it as well as the latest does. */
function heldBy({ mailbox }: Queue, receipt: string) {
  const id = /^([\w-]{36})#\d+$/.exec(receipt)?.[1];
  if (!id) throw new AwsError("ReceiptHandleIsInvalid", `"${receipt}" is not a valid receipt handle.`, 404);
  return mailbox.messages.get(id);
}

function remove(queue: Queue, { ReceiptHandle }: Receipt, context: Context): undefined {
  const message = heldBy(queue, ReceiptHandle);
  if (!message) return;
  const expired = message.receipt !== ReceiptHandle || message.visibleAt <= context.world.clock.now();
  if (expired && isFifo(queue.arn)) {
    throw invalidValue(`Value ${ReceiptHandle} for parameter ReceiptHandle is invalid. Reason: It has expired.`);
  }
  queue.mailbox.remove(message, context.stamp());
}

function changeVisibility(queue: Queue, input: Receipt, context: Context): undefined {
  const message = heldBy(queue, input.ReceiptHandle);
  if (!message) throw invalidValue("Message does not exist or is not available for visibility timeout change.");
  if (message.visibleAt <= context.world.clock.now()) throw sqsError("MessageNotInflight", "It is not in flight.");
  queue.mailbox.setVisibility(message, bounded("VisibilityTimeout", input.VisibilityTimeout, 0, 43_200));
}

function pick<T>(values: Record<string, T | undefined>, names: string[]) {
  const wants = (key: string) =>
    names.some(
      (name) => ["All", ".*", key].includes(name) || (name.endsWith(".*") && key.startsWith(name.slice(0, -2))),
    );
  const picked = Object.entries(values).filter(([key, value]) => value !== undefined && wants(key));
  return picked.length > 0 ? Object.fromEntries(picked) : undefined;
}

function shown(message: Message, input: Receive) {
  const system = {
    SentTimestamp: String(message.sentAt),
    ApproximateReceiveCount: String(message.receiveCount),
    ApproximateFirstReceiveTimestamp: String(message.firstReceivedAt),
    MessageGroupId: message.groupId,
    MessageDeduplicationId: message.deduplicationId,
    SequenceNumber: message.sequenceNumber,
    AWSTraceHeader: message.traceHeader,
    DeadLetterQueueSourceArn: message.sourceArn,
  };
  return {
    MessageId: message.id,
    ReceiptHandle: message.receipt,
    Body: message.body,
    MD5OfBody: md5(message.body),
    Attributes: pick(system, [...(input.AttributeNames ?? []), ...(input.MessageSystemAttributeNames ?? [])]),
    MessageAttributes: pick(message.attributes, input.MessageAttributeNames ?? []),
  };
}

type Action<Entry> = (queue: Queue, entry: Entry, context: Context) => object | undefined;

const single =
  <Entry>(action: Action<Entry>) =>
  (input: AtQueue & Entry, context: Context) =>
    action(queueAt(input.QueueUrl, context), input, context);

const batch =
  <Entry>(action: Action<Entry>) =>
  ({ QueueUrl, Entries = [] }: Batch<Entry>, context: Context) => {
    const queue = queueAt(QueueUrl, context);
    return runBatch(Entries, sqsError, (entry) => action(queue, entry, context));
  };

export const messageHandlers = {
  SendMessage: single(send),
  DeleteMessage: single(remove),
  DeleteMessageBatch: batch(remove),
  ChangeMessageVisibility: single(changeVisibility),
  ChangeMessageVisibilityBatch: batch(changeVisibility),

  SendMessageBatch(input: Batch<Send>, context) {
    const size = input.Entries?.reduce((sum, entry) => sum + sizeOf(entry.MessageBody, entry.MessageAttributes), 0);
    if ((size ?? 0) > 1_048_576) throw sqsError("BatchRequestTooLong", "A batch takes at most 1048576 bytes.");
    if (isFifo(queueAt(input.QueueUrl, context).arn) && input.Entries?.some((entry) => !entry.MessageGroupId)) {
      throw invalidValue("The request must contain the parameter MessageGroupId.");
    }
    return batch(send)(input, context);
  },

  async ReceiveMessage(input: Receive, context) {
    const { mailbox, attributes } = queueAt(input.QueueUrl, context);
    const { VisibilityTimeout, ReceiveMessageWaitTimeSeconds } = attributes.value;
    const max = bounded("MaxNumberOfMessages", input.MaxNumberOfMessages ?? 1, 1, 10);
    const visibility = bounded("VisibilityTimeout", input.VisibilityTimeout ?? VisibilityTimeout, 0, 43_200);
    const wait = bounded("WaitTimeSeconds", input.WaitTimeSeconds ?? ReceiveMessageWaitTimeSeconds, 0, 20);
    const { clock } = context.world;
    const deadline = clock.now() + wait * 1000;
    for (;;) {
      const messages = mailbox.receive(max, visibility, context.stamp());
      if (messages.length > 0) return { Messages: messages.map((message) => shown(message, input)) };
      if (clock.now() >= deadline) return {};
      // An arrival ends the wait. Delays and timeouts that run out are noticed each second.
      const poll = new AbortController();
      mailbox.polls.add(poll);
      const connected = await context.wait(Math.min(1000, deadline - clock.now()), poll.signal);
      mailbox.polls.delete(poll);
      if (!connected) return {};
    }
  },

  PurgeQueue({ QueueUrl }: AtQueue, context) {
    const queue = queueAt(QueueUrl, context);
    const now = context.world.clock.now();
    if (now < (queue.purgedAt ?? -Infinity) + 60_000) {
      throw sqsError("PurgeQueueInProgress", "Only one PurgeQueue operation is allowed every 60 seconds.", 403);
    }
    queue.purgedAt = now;
    for (const message of queue.mailbox.messages.values()) queue.mailbox.remove(message, context.stamp());
  },
} satisfies Handlers;
