/** From the SQS API reference, SetQueueAttributes. FifoQueue and Policy follow from the name and the statements. */

import { listOf, parseObject } from "../../base/json.js";
import { canonicalJson } from "../../topology/compare.js";
import { describeDepth, totalOf } from "../../topology/live.js";
import { BOOLEAN, JSON_VALUE, settingsTable, TEXT, type Value } from "../../topology/settings.js";
import { CONTENT_BASED_DEDUPLICATION, MESSAGE_SIZE } from "../shared/settings.js";

const DEFAULT_RETENTION = "345600";
const MAX_ALLOWED_SOURCES = 10;

function isShorter(from: Value, to: Value): boolean {
  return Number(to ?? DEFAULT_RETENTION) < Number(from ?? DEFAULT_RETENTION);
}

/** Admits the old sources and the new, since SQS checks the policy whenever a source is pointed here. */
function eitherAllowPolicy(from: Value, to: Value): Value {
  const [was, is] = [parseObject(from), parseObject(to)];
  if (was.redrivePermission === "denyAll") return to;
  if (is.redrivePermission === "denyAll") return from;
  const sourceQueueArns = [...new Set([...listOf(was.sourceQueueArns), ...listOf(is.sourceQueueArns)])];
  const listable =
    was.redrivePermission === "byQueue" &&
    is.redrivePermission === "byQueue" &&
    sourceQueueArns.length <= MAX_ALLOWED_SOURCES;
  return listable ? JSON.stringify({ redrivePermission: "byQueue", sourceQueueArns }) : null;
}

function canonicalAllowPolicy(text: string): string | undefined {
  const canonical = canonicalJson(text);
  return canonical === '{"redrivePermission":"allowAll"}' ? undefined : canonical;
}

export const QUEUE_SETTINGS = settingsTable({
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
    default: DEFAULT_RETENTION,
    description: "How long a message is kept. Lowering it destroys older messages.",
    slowToShow: true,
    interim: (from, to) => (isShorter(from, to) ? from : to),
    harm(from, to, depth) {
      if (!isShorter(from, to) || totalOf(depth) === 0) return undefined;
      const message = `holds ${describeDepth(depth)}, and a shorter retention destroys the older ones.`;
      return { guard: "message-loss", message };
    },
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
    canonical: canonicalAllowPolicy,
    interim: eitherAllowPolicy,
  },
  SqsManagedSseEnabled: {
    type: BOOLEAN,
    default: "true",
    description: "Encrypt with a key that SQS manages. Off while kmsMasterKeyId is set.",
    effective: (fields) => (fields.KmsMasterKeyId ? "false" : fields.SqsManagedSseEnabled),
  },
  KmsMasterKeyId: { type: TEXT, description: "Encrypt with this KMS key: an id, an ARN or an alias." },
  KmsDataKeyReusePeriodSeconds: {
    type: { is: "duration", min: 60, max: 86_400 },
    default: "300",
    description: "How long SQS reuses a data key. Needs kmsMasterKeyId.",
    // SQS does not return it while there is no key.
    effective: (fields) => (fields.KmsMasterKeyId ? fields.KmsDataKeyReusePeriodSeconds : undefined),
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
});
