/** What SNS does with one message: the same reasoning for declared and for live subscriptions. */

import { count } from "../base/units.js";
import { deadLetterOf } from "../kinds/shared/redrive.js";
import { filterOf, type Message } from "../topology/filter/filter.js";
import { explainFilter } from "../topology/filter/match.js";
import type { Judgement } from "../topology/judge.js";
import type { Delivery } from "../topology/requests.js";
import type { Fields, ResourceOf } from "../topology/resource.js";
import { type Link, type Network, numberOf } from "./network.js";

/** A subscription, and what is known of its far end. */
export interface Path {
  subscription: ResourceOf<"subscription">;
  /** The settings of its queue, if it has one and they are known. */
  queue?: Fields | undefined;
  /** Why no message at all gets through. */
  obstacle?: string | undefined;
  /** What could not be examined. */
  doubt?: string | undefined;
  /** Access to the subscription was denied. */
  hasUnknownFilter?: boolean;
  /** The ARN of the topic through which `toTopic` implies it. */
  via?: string | undefined;
}

export interface Verdict {
  delivered: boolean;
  reason: string;
}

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

export function deliveryOf({ topicArn, endpoint }: ResourceOf<"subscription">): Delivery {
  return { principal: "sns.amazonaws.com", from: topicArn, to: endpoint };
}

export function judged(judgement: Judgement): Pick<Path, "obstacle" | "doubt"> {
  if (judgement.verdict === "yes") return {};
  return judgement.verdict === "no" ? { obstacle: judgement.reason } : { doubt: judgement.reason };
}

export function declaredPath(link: Link, network: Network): Path {
  const queue = network.node(link.protocol === "sqs" ? link.endpoint : undefined);
  return { subscription: link, queue: queue?.fields, ...judged(network.judge(deliveryOf(link))), via: link.source.via };
}

function misfit({ subscription, queue }: Path, message: Message): string | undefined {
  if (subscription.protocol !== "sqs") return undefined;
  const raw = subscription.fields.RawMessageDelivery === "true";
  const attributes = Object.keys(message.attributes ?? {}).length;
  if (raw && attributes > MAX_RAW_ATTRIBUTES) {
    return `raw delivery to a queue allows ${MAX_RAW_ATTRIBUTES} attributes, and the message has ${attributes}`;
  }
  if (!queue) return undefined;
  const size = raw ? sizeOf(message) : sizeOf({ ...message, body: JSON.stringify(message.body) }) + WRAPPER_BYTES;
  const limit = numberOf("queue", queue, "MaximumMessageSize");
  if (size <= limit) return undefined;
  const has = raw ? "the message has" : "in its SNS wrapper the message has at least";
  return `${has} ${count(size, "byte")}, and the queue accepts ${count(limit, "byte")}`;
}

/** For a message that SNS accepts. `show` names a topic or a queue, given its ARN. */
export function follow(path: Path, message: Message, show: (arn: string) => string): Verdict {
  const { fields } = path.subscription;
  const { matches, reason } = explainFilter(filterOf(fields), message);
  const via = path.via ? ` (via the topic ${show(path.via)})` : "";
  const failure = path.obstacle ?? misfit(path, message);
  if (!failure) return { delivered: matches, reason: reason + via };
  if (!matches) return { delivered: false, reason: `${reason}; also, ${failure}${via}` };
  const deadLetter = deadLetterOf(fields);
  const fallback = deadLetter ? `; SNS tries the dead-letter queue ${show(deadLetter)} instead` : "";
  return { delivered: false, reason: failure + fallback + via };
}
