import {
  type Message,
  type MessageAttributeValue,
  SendMessageBatchCommand,
  type SendMessageBatchRequestEntry,
} from "@aws-sdk/client-sqs";
import type { Clock } from "../base/clock.js";
import { FanoutError, hasCode, messageOf } from "../base/errors.js";
import { isFifo } from "../topology/arn.js";
import { BATCH_SIZE, type BatchReply, nameOf, type QueueAt, runBatch } from "./batch.js";

const BATCH_BYTES = 1_048_576;

export interface SendOptions<Item> {
  clock: Clock;
  /** The same for a repeated send and for nothing else: a FIFO queue drops what it has seen in five minutes. */
  identify(message: Item): string;
  sent(messages: Item[]): void;
  refused(message: Item, reason: string): void;
  /** The FIFO groups in which a message was refused, and so no later one is sent. This adds to them. */
  stopped: Set<string>;
}

export function groupOf(message: Message): string | undefined {
  return message.Attributes?.MessageGroupId;
}

function sizeOf({ Body = "", MessageAttributes = {} }: Message): number {
  return Object.entries(MessageAttributes).reduce(
    (bytes, [name, { DataType = "", StringValue = "", BinaryValue }]) =>
      bytes + Buffer.byteLength(name + DataType + StringValue) + (BinaryValue?.length ?? 0),
    Buffer.byteLength(Body),
  );
}

function entryFor(message: Message, identity: string, fifo: boolean): Omit<SendMessageBatchRequestEntry, "Id"> {
  // A received attribute also has empty lists, which SQS does not take back.
  const attributes = Object.entries(message.MessageAttributes ?? {}).map(
    ([name, { DataType, StringValue, BinaryValue }]): [string, MessageAttributeValue] => [
      name,
      { DataType, StringValue, BinaryValue },
    ],
  );
  const trace = message.Attributes?.AWSTraceHeader;
  return {
    MessageBody: message.Body,
    MessageAttributes: attributes.length > 0 ? Object.fromEntries(attributes) : undefined,
    MessageSystemAttributes: trace ? { AWSTraceHeader: { DataType: "String", StringValue: trace } } : undefined,
    // A message that had no group had no order either, so it waits for no other.
    MessageGroupId: groupOf(message) ?? (fifo ? identity : undefined),
    MessageDeduplicationId: fifo ? identity : undefined,
  };
}

/**
 * Splits off the next batch. For a FIFO queue it has one message of a group at most: SQS goes on after an entry that
 * fails, so a second one could overtake the first for good.
 */
function nextBatch<Item extends Message>(messages: Item[], fifo: boolean): [batch: Item[], rest: Item[]] {
  const [batch, rest]: [Item[], Item[]] = [[], []];
  const groups = new Set<string | undefined>();
  let bytes = 0;
  for (const message of messages) {
    const group = fifo ? groupOf(message) : undefined;
    const free = batch.length < BATCH_SIZE && (group === undefined || !groups.has(group));
    groups.add(group);
    const size = free ? sizeOf(message) : Infinity;
    if (batch.length === 0 || bytes + size <= BATCH_BYTES) {
      batch.push(message);
      bytes += size;
    } else rest.push(message);
  }
  return [batch, rest];
}

async function sendBatch<Item extends Message>(
  { sqs, url }: QueueAt,
  batch: Item[],
  options: SendOptions<Item>,
): Promise<Map<Item, string>> {
  let denial: string | undefined;
  const call = async (items: Item[]): Promise<BatchReply> => {
    const entries = items.map((item) => entryFor(item, options.identify(item), isFifo(url)));
    const Entries = entries.map((entry, index) => ({ Id: String(index), ...entry }));
    const reply = await sqs.send(new SendMessageBatchCommand({ QueueUrl: url, Entries }));
    const denied = reply.Failed?.find(({ Code = "" }) => /AccessDenied/i.test(Code));
    denial ??= denied?.Message ?? denied?.Code;
    return reply;
  };
  const unsent = new Set(batch);
  const confirmed = (items: Item[]): void => {
    for (const item of items) unsent.delete(item);
    options.sent(items);
  };
  try {
    const failures = await runBatch(batch, { clock: options.clock, call, confirmed });
    if (denial === undefined) return failures;
    // It would meet every other message too, and each would have been received in vain.
    throw new FanoutError("access-denied", `Sending to ${nameOf({ sqs, url })} was denied: ${denial}`, {
      hint: "Check the caller's permissions on the queue, and on its KMS key if it has one.",
    });
  } catch (error) {
    // One message can get a whole batch rejected. A bad key is the queue's fault, and would reject every one.
    if (!hasCode(error, "aws-rejected") || /kms/i.test(String(error.cause))) throw error;
    if (batch.length === 1) return new Map(batch.map((item) => [item, messageOf(error.cause)]));
    const failures: [Item, string][] = [];
    for (const item of unsent) failures.push(...(await sendBatch({ sqs, url }, [item], options)));
    return new Map(failures);
  }
}

/** Sends copies, in order within each FIFO group. A message that the queue refuses stops only its own group. */
export async function sendAll<Item extends Message>(
  to: QueueAt,
  messages: Item[],
  options: SendOptions<Item>,
): Promise<void> {
  const { stopped, refused } = options;
  const fifo = isFifo(to.url);
  for (let pending = messages; ; ) {
    const open = pending.filter((message) => !stopped.has(groupOf(message) ?? ""));
    if (open.length === 0) return;
    const [batch, rest] = nextBatch(open, fifo);
    for (const [message, reason] of await sendBatch(to, batch, options)) {
      const group = groupOf(message);
      if (fifo && group) stopped.add(group);
      refused(message, reason);
    }
    pending = rest;
  }
}
