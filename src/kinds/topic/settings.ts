/** From the SNS API reference, SetTopicAttributes. FifoTopic and Policy follow from the name and the statements. */

import { parseObject } from "../../base/json.js";
import { JSON_VALUE, type SettingRow, settingsTable, TEXT, type Value } from "../../topology/settings.js";
import { CONTENT_BASED_DEDUPLICATION, MESSAGE_SIZE } from "../shared/settings.js";

function archivesLess(from: Value, to: Value): boolean {
  const days = (policy: Value): number => Number(parseObject(policy).MessageRetentionPeriod ?? 0);
  return days(to) < days(from);
}

function feedback(endpoints: string): Record<string, SettingRow> {
  return {
    [`${endpoints}SuccessFeedbackRoleArn`]: {
      type: TEXT,
      description: `The role that logs successful ${endpoints} deliveries.`,
    },
    [`${endpoints}FailureFeedbackRoleArn`]: {
      type: TEXT,
      description: `The role that logs failed ${endpoints} deliveries.`,
    },
    [`${endpoints}SuccessFeedbackSampleRate`]: {
      type: { is: "integer", min: 0, max: 100 },
      default: "0",
      description: `The percentage of successful ${endpoints} deliveries to log.`,
    },
  };
}

export const TOPIC_SETTINGS = settingsTable({
  DisplayName: { type: { is: "text", maxLength: 100 }, description: "The sender's name in emails and text messages." },
  DeliveryPolicy: { type: JSON_VALUE, description: "Retries and throttling for HTTP and HTTPS subscribers." },
  KmsMasterKeyId: { type: TEXT, description: "Encrypt with this KMS key: an id, an ARN or an alias." },
  MaximumMessageSize: {
    type: MESSAGE_SIZE,
    default: "262144",
    description: "The largest message accepted. Above 256KiB: at most 100 subscriptions, all sqs, lambda or firehose.",
  },
  SignatureVersion: {
    type: { is: "choice", values: ["1", "2"] },
    default: "1",
    description: "How notifications are signed: 1 is SHA-1, 2 is SHA-256.",
  },
  TracingConfig: {
    type: { is: "choice", values: ["PassThrough", "Active"] },
    default: "PassThrough",
    description: "Whether SNS sends segments to X-Ray.",
  },
  ContentBasedDeduplication: CONTENT_BASED_DEDUPLICATION,
  FifoThroughputScope: {
    type: { is: "choice", values: ["Topic", "MessageGroup"] },
    default: "Topic",
    fifoOnly: true,
    description: "MessageGroup is high throughput. AWS offers no way back to Topic.",
    oneWay: "MessageGroup",
    interim: (from) => from,
  },
  ArchivePolicy: {
    type: JSON_VALUE,
    reset: "{}",
    fifoOnly: true,
    description: "Keep messages for replay: { MessageRetentionPeriod: 1 to 365 days }. Clearing it erases the archive.",
    // DeleteTopic fails with InvalidState while there is an archive (SNS API reference).
    resetByDeletion: true,
    interim: (from, to) => (archivesLess(from, to) ? from : to),
    harm: (from, to) =>
      archivesLess(from, to) ? { guard: "message-loss", message: "would lose messages from its archive." } : undefined,
  },
  ...Object.fromEntries(["HTTP", "SQS", "Lambda", "Firehose", "Application"].map(feedback).flatMap(Object.entries)),
});
