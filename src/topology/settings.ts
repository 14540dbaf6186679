/**
 * Every AWS attribute that a migration can set. This one table drives parsing, the JSON Schema, comparing, resetting
 * and the reference page. FifoQueue, FifoTopic and Policy are not here: the name and the statements decide them.
 */

import { formatDuration, formatSize } from "../base/units.js";

export type SettingKind = "topic" | "queue" | "subscription";

export type SettingType =
  | { is: "duration" | "size" | "integer"; min: number; max: number }
  | { is: "choice"; values: readonly string[] }
  | { is: "text"; maxLength?: number }
  | { is: "boolean" | "json" };

export interface Setting {
  /** AWS's own name. */
  attribute: string;
  /** The name in migration files. */
  key: string;
  type: SettingType;
  description: string;
  /** What AWS uses when nothing is set. Without one, the attribute is then absent. */
  default?: string;
  /** What older resources hold when nothing was set. */
  formerDefault?: string;
  /** What to send to reset it, when that is not the default or "". Null means "send no value". */
  reset?: string | null;
  fifoOnly?: true;
  /** The subscription protocols that take it, when not all do. */
  protocols?: readonly string[];
}

type Row = Omit<Setting, "attribute" | "key">;

const BOOLEAN = { is: "boolean" } as const;
const JSON_VALUE = { is: "json" } as const;
const TEXT = { is: "text" } as const;
const MESSAGE_SIZE = { is: "size", min: 1024, max: 1_048_576 } as const;

const CONTENT_BASED_DEDUPLICATION: Row = {
  type: BOOLEAN,
  default: "false",
  fifoOnly: true,
  description: "Treat messages with the same body within five minutes as one.",
};

const QUEUE: Record<string, Row> = {
  DelaySeconds: {
    type: { is: "duration", min: 0, max: 900 },
    default: "0",
    description: "How long a new message stays hidden.",
  },
  VisibilityTimeout: {
    type: { is: "duration", min: 0, max: 43_200 },
    default: "30",
    description: "How long a received message stays hidden from other consumers.",
  },
  ReceiveMessageWaitTimeSeconds: {
    type: { is: "duration", min: 0, max: 20 },
    default: "0",
    description: "How long a receive call waits for a message (long polling).",
  },
  MessageRetentionPeriod: {
    type: { is: "duration", min: 60, max: 1_209_600 },
    default: "345600",
    description: "How long a message is kept. Lowering it destroys older messages.",
  },
  MaximumMessageSize: {
    type: MESSAGE_SIZE,
    default: "1048576",
    formerDefault: "262144",
    description: "The largest message accepted.",
  },
  RedrivePolicy: {
    type: JSON_VALUE,
    description: "AWS's spelling of deadLetter: { deadLetterTargetArn, maxReceiveCount }. The target may be a name.",
  },
  RedriveAllowPolicy: {
    type: JSON_VALUE,
    description:
      "Which queues may use this one for dead letters: { redrivePermission: allowAll, denyAll or byQueue, sourceQueueArns }. Sources may be names.",
  },
  SqsManagedSseEnabled: {
    type: BOOLEAN,
    default: "true",
    description: "Encrypt with a key that SQS manages. Off while kmsMasterKeyId is set.",
  },
  KmsMasterKeyId: { type: TEXT, description: "Encrypt with this KMS key: an id, an ARN or an alias." },
  KmsDataKeyReusePeriodSeconds: {
    type: { is: "duration", min: 60, max: 86_400 },
    default: "300",
    description: "How long SQS reuses a data key. Needs kmsMasterKeyId.",
  },
  ContentBasedDeduplication: CONTENT_BASED_DEDUPLICATION,
  DeduplicationScope: {
    type: { is: "choice", values: ["queue", "messageGroup"] },
    default: "queue",
    fifoOnly: true,
    description: "Whether duplicates are sought in the whole queue or within a message group.",
  },
  FifoThroughputLimit: {
    type: { is: "choice", values: ["perQueue", "perMessageGroupId"] },
    default: "perQueue",
    fifoOnly: true,
    description: "perMessageGroupId is high throughput, and needs deduplicationScope: messageGroup.",
  },
};

function feedback(endpoints: string): Record<string, Row> {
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

const TOPIC: Record<string, Row> = {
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
  },
  ArchivePolicy: {
    type: JSON_VALUE,
    reset: "{}",
    fifoOnly: true,
    description: "Keep messages for replay: { MessageRetentionPeriod: 1 to 365 days }. Clearing it erases the archive.",
  },
  ...Object.fromEntries(["HTTP", "SQS", "Lambda", "Firehose", "Application"].map(feedback).flatMap(Object.entries)),
};

const SUBSCRIPTION: Record<string, Row> = {
  RawMessageDelivery: {
    type: BOOLEAN,
    default: "false",
    protocols: ["sqs", "http", "https", "firehose"],
    description: "Deliver the body as published, without the SNS wrapper.",
  },
  FilterPolicy: { type: JSON_VALUE, description: "Deliver only the messages that match." },
  FilterPolicyScope: {
    type: { is: "choice", values: ["MessageAttributes", "MessageBody"] },
    default: "MessageAttributes",
    description: "What the filter looks at.",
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
  },
};

function table(rows: Record<string, Row>): ReadonlyMap<string, Setting> {
  const camelCase = (attribute: string): string => attribute.replace(/^(HTTP|SQS|.)/, (start) => start.toLowerCase());
  return new Map(
    Object.entries(rows).map(([attribute, row]) => [attribute, { attribute, key: camelCase(attribute), ...row }]),
  );
}

/** By kind, then by AWS's attribute name. */
export const SETTINGS: Readonly<Record<SettingKind, ReadonlyMap<string, Setting>>> = {
  topic: table(TOPIC),
  queue: table(QUEUE),
  subscription: table(SUBSCRIPTION),
};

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

export function settingByKey(kind: SettingKind, key: string): Setting | undefined {
  return [...SETTINGS[kind].values()].find((setting) => setting.key === key);
}

/** With the unit that a migration would give it. */
export function withUnit(setting: Setting | undefined, value: string): string {
  if (setting?.type.is === "duration") return formatDuration(Number(value));
  return setting?.type.is === "size" ? formatSize(Number(value)) : value;
}
