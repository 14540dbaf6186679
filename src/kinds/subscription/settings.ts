/** From the SNS API reference, SetSubscriptionAttributes. */

import { isObject, type Json } from "../../base/json.js";
import { canonicalJson, sortedSet } from "../../topology/compare.js";
import { filterOf } from "../../topology/filter/filter.js";
import { BOOLEAN, JSON_VALUE, settingsTable, TEXT } from "../../topology/settings.js";

export const PROTOCOLS = [
  "sqs",
  "lambda",
  "firehose",
  "http",
  "https",
  "email",
  "email-json",
  "sms",
  "application",
] as const;

/** Lists in a filter are alternatives, except the terms of `numeric`. */
function tidyFilter(value: Json, key?: string): Json {
  if (Array.isArray(value)) return key === "numeric" ? value : sortedSet(value.map((item) => tidyFilter(item)));
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, tidyFilter(item, name)]));
}

export const SUBSCRIPTION_SETTINGS = settingsTable({
  RawMessageDelivery: {
    type: BOOLEAN,
    default: "false",
    protocols: ["sqs", "http", "https", "firehose"],
    description: "Deliver the body as published, without the SNS wrapper.",
  },
  FilterPolicy: {
    type: JSON_VALUE,
    description: "Deliver only the messages that match.",
    slowToShow: true,
    canonical: (text) => canonicalJson(text, tidyFilter),
    effective: (fields) => filterOf(fields) && fields.FilterPolicy,
  },
  FilterPolicyScope: {
    type: { is: "choice", values: ["MessageAttributes", "MessageBody"] },
    default: "MessageAttributes",
    description: "What the filter looks at.",
    slowToShow: true,
    // SNS does not return it while there is no filter.
    effective: (fields) => filterOf(fields) && fields.FilterPolicyScope,
  },
  RedrivePolicy: {
    type: JSON_VALUE,
    reset: null,
    description: "AWS's spelling of deadLetter: { deadLetterTargetArn }. The target may be a name.",
  },
  DeliveryPolicy: { type: JSON_VALUE, protocols: ["http", "https"], description: "Retries and throttling." },
  SubscriptionRoleArn: {
    type: TEXT,
    protocols: ["firehose"],
    description: "The role that SNS assumes to write to the stream. Required for firehose.",
  },
  ReplayPolicy: {
    type: JSON_VALUE,
    reset: "{}",
    fifoOnly: true,
    description: "Redeliver from the topic's archive. A rollback or a repair never sets it again.",
    actsWhenSet: true,
    interim: (from) => from,
  },
});
