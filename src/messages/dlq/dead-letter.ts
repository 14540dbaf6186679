/** A received message as `peek` shows it. */

import type { Message } from "@aws-sdk/client-sqs";
import { type JsonAttributes, jsonAttributes } from "../dump-format.js";
import { groupOf } from "../send.js";
import { unwrap } from "../unwrap.js";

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

export function asDeadLetter(message: Message): DeadLetter {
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
