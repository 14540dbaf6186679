import type { Message } from "@aws-sdk/client-sqs";
import { totalOf } from "../../engine/ports/cloud.js";
import { type JsonAttributes, jsonAttributes } from "../../messages/dump-format.js";
import { groupOf } from "../../messages/send.js";
import { sweep } from "../../messages/sweep.js";
import { unwrap } from "../../messages/unwrap.js";
import { readDeadLetterQueue, withQueues } from "./queues.js";
import { limitsFor, type SelectionOptions, selectionOf, unseenBy, warnOfReceiving } from "./selection.js";

const DEFAULT_MAX = 10;

export interface DeadLetter {
  messageId: string;
  /** Without SNS's wrapper. */
  body: string;
  attributes: JsonAttributes;
  /** From SNS's wrapper. */
  topicArn?: string | undefined;
  subject?: string | undefined;
  /** The queue that gave up on it. */
  sourceArn?: string | undefined;
  groupId?: string | undefined;
  sentAt?: string | undefined;
  /** This look included. */
  receiveCount: number;
}

export interface PeekResult {
  queue: string;
  /** About how many messages it holds. */
  total: number;
  messages: DeadLetter[];
}

function deadLetterOf(message: Message): DeadLetter {
  const { body, attributes, topicArn, subject } = unwrap(message);
  const { SentTimestamp, ApproximateReceiveCount = 1, DeadLetterQueueSourceArn } = message.Attributes ?? {};
  return {
    messageId: message.MessageId ?? "",
    body,
    attributes: jsonAttributes(attributes),
    topicArn,
    subject,
    sourceArn: DeadLetterQueueSourceArn,
    groupId: groupOf(message),
    sentAt: SentTimestamp && new Date(Number(SentTimestamp)).toISOString(),
    receiveCount: Number(ApproximateReceiveCount),
  };
}

/** Reads some messages, ten by default, and makes them visible again. */
export async function peekDeadLetters(options: SelectionOptions): Promise<PeekResult> {
  const selection = selectionOf({ ...options, max: options.max ?? DEFAULT_MAX });
  return withQueues([options.queue], options, async (session) => {
    const queue = await readDeadLetterQueue(options.queue, session, { deletes: false });
    warnOfReceiving(queue, session);
    const messages: DeadLetter[] = [];
    const swept = await sweep(queue, {
      ...limitsFor(queue, selection, session, "Reading"),
      remove: false,
      async take(received, confirm) {
        messages.push(...received.map(deadLetterOf));
        confirm(received);
      },
    });
    unseenBy({ ...swept, deleted: 0 }, queue, selection, session);
    return { queue: queue.id, total: Math.max(totalOf(queue.depth), swept.seen), messages };
  });
}
