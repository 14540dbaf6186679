/** The messages that a topic or a queue does not accept, whoever sends them. */

import { count } from "../../base/units.js";
import { isFifo } from "../../topology/arn.js";
import type { Message } from "../../topology/filter/filter.js";
import { destinationOf } from "../../topology/requests.js";
import type { Fields } from "../../topology/resource.js";
import { numberOf } from "../network.js";
import type { Path } from "./paths.js";

const MAX_RAW_ATTRIBUTES = 10;
/** The least that a notification's ids, timestamp and unsubscribe URL take. */
const WRAPPER_BYTES = 400;

/** As SNS and SQS count: the body, and each attribute's name, type and value. */
export function sizeOf({ attributes = {}, body = "" }: Message): number {
  return Object.entries(attributes).reduce(
    (sum, [name, { DataType = "", StringValue = "", BinaryValue }]) =>
      sum + Buffer.byteLength(name + DataType + StringValue) + (BinaryValue?.length ?? 0),
    Buffer.byteLength(body),
  );
}

/** Why Publish would fail. A body that is not given stands for any body; unknown settings, for the most generous. */
export function whyRefused(message: Message, topic: Fields = { MaximumMessageSize: "1048576" }): string | undefined {
  if (message.body === "") return "SNS refuses a message with an empty body";
  const [size, limit] = [sizeOf(message), numberOf("topic", topic, "MaximumMessageSize")];
  if (size <= limit) return undefined;
  return `SNS refuses the message: it has ${count(size, "byte")}, and the topic accepts ${count(limit, "byte")}`;
}

function whyTooLarge(size: number, has: string, queue: Fields | undefined): string | undefined {
  const limit = queue ? numberOf("queue", queue, "MaximumMessageSize") : Infinity;
  return size > limit ? `${has} ${count(size, "byte")}, and the queue accepts ${count(limit, "byte")}` : undefined;
}

function misfitFromTopic({ carrier, destination }: Path, message: Message): string | undefined {
  if (carrier.fields.RawMessageDelivery !== "true") {
    const size = sizeOf({ ...message, body: JSON.stringify(message.body) }) + WRAPPER_BYTES;
    return whyTooLarge(size, "in its SNS wrapper the message has at least", destination);
  }
  const attributes = Object.keys(message.attributes ?? {}).length;
  return attributes > MAX_RAW_ATTRIBUTES
    ? `raw delivery to a queue allows ${MAX_RAW_ATTRIBUTES} attributes, and the message has ${attributes}`
    : whyTooLarge(sizeOf(message), "the message has", destination);
}

/** Why the far end does not take this message. The carrier is given `input`, and hands on `output`. */
export function misfit(path: Path, input: Message, output: Message = {}): string | undefined {
  const { carrier, destination, to } = path;
  if (destinationOf(to) === "topic") return whyRefused(output, destination);
  if (destinationOf(to) !== "queue") return undefined;
  if (carrier.kind === "subscription") return misfitFromTopic(path, input);
  if (isFifo(to) && destination && destination.ContentBasedDeduplication !== "true") {
    return "the queue is FIFO without content-based deduplication, and the sender gives no deduplication id";
  }
  return whyTooLarge(sizeOf(output), "the message has", destination);
}
