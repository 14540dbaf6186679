import type { Message as SqsMessage } from "@aws-sdk/client-sqs";
import { FanoutError } from "../base/errors.js";
import { isObject, type Json, type JsonObject, parseJson, parseObject } from "../base/json.js";
import { type Kind, type Party, splitType } from "./envelope.js";
import type { Outputs } from "./outputs.js";
import { isUuid } from "./uuid.js";

/** A received message. One that came without an envelope has the kind `unknown` and the version 0. */
export interface Message<Data = unknown> {
  uuid: string;
  kind: Kind | "unknown";
  /** Without the kind: `order_paid`. */
  type: string;
  version: number;
  publisher: string;
  data: Data;
  requestId?: string | undefined;
  sentAt?: Date | undefined;
  subject?: Party | undefined;
  object?: Party | undefined;
}

const textOf = (value: Json | undefined): string | undefined => (typeof value === "string" ? value : undefined);

function dateOf(value: Json | undefined): Date | undefined {
  const date = new Date(textOf(value) ?? Number.NaN);
  return Number.isNaN(date.getTime()) ? undefined : date;
}

function partyOf(value: Json | undefined): Party | undefined {
  const { type, uuid } = isObject(value) ? value : ({} as JsonObject);
  return typeof type === "string" && typeof uuid === "string" ? { type, uuid } : undefined;
}

/** Undefined for a body that is no envelope; the problem, for one that is but is broken. */
export function readEnvelope(body: Json): Message | string | undefined {
  if (!isObject(body) || !("uuid" in body)) return undefined;
  const name = splitType(body.type);
  if (!name) return undefined;
  const { uuid, publisher } = body;
  // Ruby coerces the version, so a hand-made "1" is in circulation.
  const version = /^[1-9]\d{0,8}$/.test(String(body.version)) && Number(body.version);
  if (!isUuid(uuid)) return "its uuid is not a UUID";
  if (!version) return "its version is not a positive integer";
  if (typeof publisher !== "string" || publisher === "") return "it has no publisher";
  return {
    uuid,
    ...name,
    version,
    publisher,
    data: body.data ?? {},
    requestId: textOf(body.request_id),
    sentAt: dateOf(body.sent_at),
    subject: partyOf(body.subject),
    object: partyOf(body.object),
  };
}

function topicName(arn: string | undefined, outputs: Outputs): string | undefined {
  return Object.entries(outputs.topics).find(([, topic]) => topic.arn === arn)?.[0] ?? arn?.split(":").at(-1);
}

/** What S3 sends to try a destination, whenever anyone writes a bucket's notifications with validation. */
export function isS3TestEvent({ Body = "" }: SqsMessage): boolean {
  if (!Body.includes("s3:TestEvent")) return false;
  const outer = parseObject(Body);
  const { Service, Event } = typeof outer.Message === "string" ? parseObject(outer.Message) : outer;
  return Service === "Amazon S3" && Event === "s3:TestEvent";
}

export function readMessage(raw: SqsMessage, outputs: Outputs): Message {
  const unreadable = (problem: string): FanoutError =>
    new FanoutError("unreadable-message", `Message ${raw.MessageId} cannot be read: ${problem}`, {
      hint: "It stays in the queue, and reaches the dead-letter queue if there is one.",
    });
  const outer = parseJson(raw.Body ?? "");
  const wrapper = isObject(outer) && typeof outer.Message === "string" ? outer : undefined;
  const body = wrapper ? parseJson(String(wrapper.Message)) : outer;
  if (body === undefined) throw unreadable(wrapper ? "the Message that SNS wrapped is not JSON" : "it is not JSON");

  const message = readEnvelope(body);
  if (typeof message === "string") throw unreadable(message);
  if (message) return message;

  // The pub_sub gem's shape.
  const typed = isObject(body) && "sender" in body && "data" in body && textOf(body.type) ? body : undefined;
  const attribute = (name: string): string | undefined => raw.MessageAttributes?.[name]?.StringValue;
  return {
    // SNS's id is the same in each copy that it delivers, while SQS gives each copy its own.
    uuid: isUuid(wrapper?.MessageId) ? wrapper.MessageId : String(raw.MessageId),
    kind: "unknown",
    type: textOf(typed?.type) ?? topicName(textOf(wrapper?.TopicArn), outputs) ?? attribute("type") ?? "unknown",
    version: 0,
    publisher: textOf(typed?.sender) ?? attribute("publisher") ?? "unknown",
    data: typed ? typed.data : body,
    sentAt: dateOf(wrapper?.Timestamp),
  };
}
