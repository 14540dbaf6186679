/** A message as its publisher wrote it, whether or not SNS wrapped it. */

import type { Message } from "@aws-sdk/client-sqs";
import { FanoutError } from "../base/errors.js";
import { isObject, type Json, parseObject } from "../base/json.js";
import type { FilterScope, MessageAttribute, MessageAttributes } from "../topology/filter/filter.js";
import { matchesFilter } from "../topology/filter/match.js";
import { validateFilter } from "../topology/filter/validate.js";

export interface Unwrapped {
  body: string;
  /** SQS's own, and over them those in the wrapper. */
  attributes: MessageAttributes;
  topicArn?: string | undefined;
  subject?: string | undefined;
}

function wrappedAttributes(given: Json | undefined): MessageAttributes {
  const entries = Object.entries(isObject(given) ? given : {}).flatMap(([name, attribute]) => {
    if (!isObject(attribute) || typeof attribute.Type !== "string" || typeof attribute.Value !== "string") return [];
    const { Type: DataType, Value } = attribute;
    const value = DataType.startsWith("Binary")
      ? { BinaryValue: Buffer.from(Value, "base64") }
      : { StringValue: Value };
    return [[name, { DataType, ...value }] satisfies [string, MessageAttribute]];
  });
  return Object.fromEntries(entries);
}

export function unwrap({ Body = "", MessageAttributes: attributes = {} }: Message): Unwrapped {
  const { Type, Message: body, TopicArn: topicArn, Subject, MessageAttributes: wrapped } = parseObject(Body);
  if (Type !== "Notification" || typeof body !== "string" || typeof topicArn !== "string") {
    return { body: Body, attributes };
  }
  const subject = typeof Subject === "string" ? Subject : undefined;
  return { body, attributes: { ...attributes, ...wrappedAttributes(wrapped) }, topicArn, subject };
}

/** Whether a subscription with this filter policy would have been sent a message. */
export function messageFilter(policy: unknown, scope: FilterScope | undefined): (message: Message) => boolean {
  // To SNS empty text is no filter, but here it is more likely a shell variable that was not set.
  const problems = typeof policy === "string" && !policy.trim() ? ["It is empty"] : validateFilter(policy, scope);
  if (problems.length > 0) {
    throw new FanoutError(
      "invalid-filter",
      ["The filter is not a valid SNS filter policy.", ...problems].join("\n  "),
      {
        hint: `Write it as in '{"type": ["order_paid"]}'. To look in the body, add --filter-scope MessageBody.`,
      },
    );
  }
  return (message) => matchesFilter(policy, { ...unwrap(message), scope });
}
