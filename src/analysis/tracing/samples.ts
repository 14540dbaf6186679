/** A message in the forms that AWS gives it on its way. */

import { isObject, type Json, type JsonObject, parseJson } from "../../base/json.js";
import type { ObjectEvent } from "../../kinds/notification/selection.js";
import { parseArn } from "../../topology/arn.js";
import type { Message, MessageAttribute } from "../../topology/filter/filter.js";

export interface Sample extends Message {
  /** The keys of the body, with dots, whose values only AWS will know. `ANY_KEY` stands for all. */
  madeUp?: readonly string[];
  /** What a bucket's notifications select by. */
  object?: ObjectEvent;
  isScheduled?: true;
}

export const ANY_KEY = "";

const SOME_ID = "00000000-0000-0000-0000-000000000000";
const SOME_TIME = "2000-01-01T00:00:00Z";

/** The keys that a filter policy or a pattern looks at, with dots. */
function keysIn(conditions: Json, prefix = ""): string[] {
  if (!isObject(conditions)) return [prefix.slice(0, -1)];
  return Object.entries(conditions).flatMap(([key, value]) =>
    key === "$or" && Array.isArray(value)
      ? value.flatMap((alternative) => keysIn(alternative, prefix))
      : keysIn(value, `${prefix}${key}.`),
  );
}

export function isMadeUp(key: string, madeUp: readonly string[]): boolean {
  return madeUp.some((each) => each === ANY_KEY || `${key}.`.startsWith(`${each}.`));
}

export function madeUpKeyIn(conditions: JsonObject, madeUp: readonly string[] = []): string | undefined {
  return madeUp.length > 0 ? keysIn(conditions).find((key) => isMadeUp(key, madeUp)) : undefined;
}

/** EventBridge adds these keys to what PutEvents is given (EventBridge guide, on the structure of events). */
export function busEvent(given: JsonObject, ruleArn: string): Sample {
  const { account, region } = parseArn(ruleArn);
  const event = { version: "0", id: SOME_ID, account, time: SOME_TIME, region, resources: [], ...given };
  // Offline, an account that fanout.yml does not name is all zeros, and the region may be a stand-in too.
  const unknown = ["id", "time", ...(/^0+$/.test(account) ? ["account", "region"] : [])];
  return { body: JSON.stringify(event), madeUp: unknown.filter((key) => !(key in given)) };
}

export function scheduledEvent(ruleArn: string): Sample {
  const event = { "detail-type": "Scheduled Event", source: "aws.events", resources: [ruleArn], detail: {} };
  return { ...busEvent(event, ruleArn), isScheduled: true };
}

const UNKNOWN_OF_OBJECTS = [
  ...["eventVersion", "eventTime", "userIdentity", "requestParameters", "responseElements", "s3.bucket.ownerIdentity"],
  ...["size", "eTag", "versionId", "sequencer"].map((key) => `s3.object.${key}`),
].map((key) => `Records.${key}`);

/** S3 user guide, on the structure of event messages. The key is encoded as in a form, but for its slashes. */
export function bucketEvent({ event, key }: ObjectEvent, bucketArn: string, entryId: string, region: string): Sample {
  const encodedKey = new URLSearchParams({ "": key }).toString().slice(1).replaceAll("%2F", "/");
  const bucket = { name: parseArn(bucketArn).name, arn: bucketArn };
  const record = {
    eventSource: "aws:s3",
    awsRegion: region,
    eventTime: SOME_TIME,
    eventName: event.replace(/^s3:/, ""),
    s3: { s3SchemaVersion: "1.0", configurationId: entryId, bucket, object: { key: encodedKey } },
  };
  return { body: JSON.stringify({ Records: [record] }), madeUp: UNKNOWN_OF_OBJECTS };
}

function textOf({ StringValue, BinaryValue = new Uint8Array() }: MessageAttribute): string {
  return StringValue ?? Buffer.from(BinaryValue).toString("base64");
}

function attributesAs({ attributes = {} }: Message, form: (attribute: MessageAttribute) => Json): JsonObject {
  return Object.fromEntries(Object.entries(attributes).map(([name, attribute]) => [name, form(attribute)]));
}

const UNKNOWN_OF_WRAPPERS = [
  ...["MessageId", "SequenceNumber", "Subject", "Timestamp", "UnsubscribeURL"],
  ...["Signature", "SignatureVersion", "SigningCertURL"],
];

/** Unless delivery is raw, the body becomes text within SNS's own JSON, and the attributes move in beside it. */
export function wrapped(sample: Sample, TopicArn: string): Sample {
  const MessageAttributes = attributesAs(sample, (each) => ({ Type: each.DataType ?? "", Value: textOf(each) }));
  const wrapper = { Type: "Notification", TopicArn, Message: sample.body ?? "", MessageAttributes };
  const isBodyKnown = sample.body !== undefined && !sample.madeUp?.length;
  return { body: JSON.stringify(wrapper), madeUp: [...UNKNOWN_OF_WRAPPERS, ...(isBodyKnown ? [] : ["Message"])] };
}

const UNKNOWN_OF_RECORDS = ["messageId", "receiptHandle", "attributes", "md5OfBody", "md5OfMessageAttributes"];

/** What a trigger's patterns are matched against (Lambda guide, on event filtering with SQS). */
export function queueRecord(sample: Sample, queueArn: string): { record: JsonObject; madeUp: string[] } {
  const { body = "", madeUp = [] } = sample;
  const parsed = parseJson(body);
  const messageAttributes = attributesAs(sample, (each) => ({
    dataType: each.DataType ?? "",
    [each.BinaryValue ? "binaryValue" : "stringValue"]: textOf(each),
  }));
  const source = { eventSource: "aws:sqs", eventSourceARN: queueArn, awsRegion: parseArn(queueArn).region };
  const isBodyUnknown = sample.body === undefined || madeUp.includes(ANY_KEY);
  return {
    record: { ...source, body: isObject(parsed) ? parsed : body, messageAttributes },
    madeUp: [...UNKNOWN_OF_RECORDS, ...(isBodyUnknown ? ["body"] : madeUp.map((key) => `body.${key}`))],
  };
}
