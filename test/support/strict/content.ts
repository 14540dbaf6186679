// Rules for messages and batches that SNS and SQS share.
import { createHash } from "node:crypto";
import { AwsError } from "./errors.js";
import type { Content, MessageAttributes } from "./mailbox.js";
import type { Reject } from "./values.js";
import { isFifo, type Resource } from "./world.js";

export interface Envelope {
  MessageAttributes?: MessageAttributes;
  MessageGroupId?: string;
  MessageDeduplicationId?: string;
}

export function sizeOf(body = "", attributes: MessageAttributes = {}) {
  const sizes = Object.entries(attributes).map(
    ([name, { DataType, StringValue = "", BinaryValue = "" }]) =>
      Buffer.byteLength(name + DataType + StringValue) + Buffer.byteLength(BinaryValue, "base64"),
  );
  return sizes.reduce((sum, size) => sum + size, Buffer.byteLength(body));
}

export const maximumSize = ({ attributes }: Resource) => Number(attributes.value.MaximumMessageSize ?? 262_144);

export function contentFor(target: Resource, body: string, envelope: Envelope, reject: Reject): Content {
  const { MessageGroupId: groupId, MessageDeduplicationId: given } = envelope;
  const attributes = envelope.MessageAttributes || {};
  if (!body) throw reject("The message is empty.");
  if (sizeOf(body, attributes) > maximumSize(target)) {
    throw reject(`Message must be shorter than ${maximumSize(target)} bytes.`);
  }
  for (const [name, { DataType, StringValue, BinaryValue }] of Object.entries(attributes)) {
    const value = DataType?.startsWith("Binary") ? BinaryValue : StringValue;
    const valid = /^(String|Number|Binary)(\.|$)/.test(DataType) && /^(?!aws\.|amazon\.)[\w.-]{1,256}$/i.test(name);
    if (!valid || !value) throw reject(`The message attribute '${name}' needs a valid name, type and value.`);
  }
  if ([groupId, given].some((id) => id !== undefined && !/^[!-~]{1,128}$/.test(id))) {
    throw reject("MessageGroupId and MessageDeduplicationId take 1 to 128 letters, digits and punctuation marks.");
  }
  if (!isFifo(target.arn)) {
    if (given) throw reject("MessageDeduplicationId is valid for FIFO only.");
    return { body, attributes, groupId };
  }
  if (!groupId) throw reject("The request must contain the parameter MessageGroupId.");
  if (!given && target.attributes.value.ContentBasedDeduplication !== "true") {
    throw reject("Either enable ContentBasedDeduplication or provide a MessageDeduplicationId.");
  }
  return { body, attributes, groupId, deduplicationId: given ?? createHash("sha256").update(body).digest("hex") };
}

/** An entry that is rejected fails alone, inside a successful reply. */
export function runBatch<Entry extends { Id: string }>(
  entries: Entry[],
  reject: (code: string, message: string) => AwsError,
  run: (entry: Entry) => object | undefined,
) {
  const ids = entries.map(({ Id }) => Id);
  if (ids.length === 0) throw reject("EmptyBatchRequest", "The batch has no entries.");
  if (ids.length > 10) throw reject("TooManyEntriesInBatchRequest", "A batch takes at most 10 entries.");
  if (new Set(ids).size < ids.length) throw reject("BatchEntryIdsNotDistinct", "Two entries have the same Id.");
  if (ids.some((id) => !/^[\w-]{1,80}$/.test(id))) throw reject("InvalidBatchEntryId", "An entry's Id is not valid.");
  const reply = { Successful: [] as object[], Failed: [] as object[] };
  for (const entry of entries) {
    try {
      reply.Successful.push({ Id: entry.Id, ...run(entry) });
    } catch (error) {
      if (!(error instanceof AwsError)) throw error;
      reply.Failed.push({ Id: entry.Id, SenderFault: true, Code: error.code, Message: error.message });
    }
  }
  return reply;
}
