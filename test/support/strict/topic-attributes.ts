import { invalidParameter } from "./errors.js";
import { defaultTopicPolicy, topicPolicy } from "./policy.js";
import {
  checkRetryPolicy,
  emptyRemoves,
  flag,
  inRange,
  oneOf,
  parseObject,
  type Rule,
  range,
  roleArn,
  text,
  withValue,
} from "./values.js";
import { isFifo, type Strings } from "./world.js";

const FEEDBACK = ["HTTP", "SQS", "Lambda", "Firehose", "Application"];

const displayName: Rule = (value, reject) => {
  if (value.length > 100) throw reject("is longer than 100 characters");
  return value;
};

const deliveryPolicy: Rule = (value, reject) => {
  const { http, ...rest } = parseObject(value, reject);
  if (Object.keys(rest).length > 0) throw reject("takes only the key http");
  checkRetryPolicy(Object(http).defaultHealthyRetryPolicy, reject);
  return JSON.stringify({ http: { disableSubscriptionOverrides: false, ...(http as object) } });
};

const archivePolicy: Rule = (value, reject) => {
  const policy = parseObject(value, reject);
  if (Object.keys(policy).length === 0) return undefined;
  if (!inRange(policy.MessageRetentionPeriod, 1, 365)) throw reject("needs a MessageRetentionPeriod of 1 to 365 days");
  return JSON.stringify(policy);
};

const RULES: Record<string, Rule> = {
  DisplayName: displayName,
  DeliveryPolicy: emptyRemoves(deliveryPolicy),
  KmsMasterKeyId: emptyRemoves(text),
  MaximumMessageSize: range(1024, 1_048_576),
  SignatureVersion: oneOf("1", "2"),
  TracingConfig: oneOf("PassThrough", "Active"),
  ...Object.fromEntries(
    FEEDBACK.flatMap((protocol) => [
      [`${protocol}SuccessFeedbackRoleArn`, emptyRemoves(roleArn)],
      [`${protocol}FailureFeedbackRoleArn`, emptyRemoves(roleArn)],
      [`${protocol}SuccessFeedbackSampleRate`, range(0, 100)],
    ]),
  ),
};

const FIFO_RULES: Record<string, Rule> = {
  ContentBasedDeduplication: flag,
  FifoThroughputScope: oneOf("Topic", "MessageGroup"),
  ArchivePolicy: archivePolicy,
};

/** What a new topic shows. */
export const newTopicAttributes = (arn: string): Strings => ({
  DisplayName: "",
  Policy: defaultTopicPolicy(arn),
  ...(isFifo(arn) && { FifoTopic: "true", ContentBasedDeduplication: "false" }),
});

/** Defaults that a read leaves out until they have been set. */
export const UNSHOWN_TOPIC_DEFAULTS: Strings = {
  MaximumMessageSize: "262144",
  SignatureVersion: "1",
  TracingConfig: "PassThrough",
  FifoThroughputScope: "Topic",
  ...Object.fromEntries(FEEDBACK.map((protocol) => [`${protocol}SuccessFeedbackSampleRate`, "0"])),
};

export function applyTopicAttribute(arn: string, current: Strings, name: string, value = "") {
  const reject = (reason: string) => invalidParameter(`Attributes Reason: ${name} ${reason}`);
  const rule = name === "Policy" ? topicPolicy(arn) : (RULES[name] ?? (isFifo(arn) ? FIFO_RULES[name] : undefined));
  if (!rule) throw invalidParameter(`AttributeName ${name}`);
  if (name === "FifoThroughputScope" && current[name] === "MessageGroup" && value !== "MessageGroup") {
    throw reject("cannot be changed back from MessageGroup");
  }
  return withValue(current, name, rule(value, reject));
}

export function checkLargeMessages(attributes: Strings, protocols: string[]) {
  const fit = protocols.length <= 100 && protocols.every((protocol) => /^(sqs|lambda|firehose)$/.test(protocol));
  if (Number(attributes.MaximumMessageSize) > 262_144 && !fit) {
    throw invalidParameter("MaximumMessageSize above 262144 allows 100 subscriptions, to sqs, lambda or firehose");
  }
}
