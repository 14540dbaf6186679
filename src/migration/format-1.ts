/** Every word that a release which knows only format 1 of the version table understands. This list never changes. */

const words = (text: string): string[] => text.trim().split(/\s+/);
const within = (key: string, parts: string[]): string[] => [key, ...parts.map((part) => `${key}.${part}`)];
const choice = (key: string, values: string): string[] => [key, ...words(values).map((value) => `${key}=${value}`)];

const CONVENTION = [...words("type publisher dest"), ...choice("kind", "event command")];
const name = (key: string): string[] => within(key, CONVENTION);
const NAMED = [...name("name"), ...CONVENTION];

const FEEDBACK = words("http sqs lambda firehose application").flatMap((endpoints) =>
  words("SuccessFeedbackRoleArn FailureFeedbackRoleArn SuccessFeedbackSampleRate").map((end) => endpoints + end),
);
const TOPIC_AND_QUEUE = words(
  "tags policy exclusivePolicy kmsMasterKeyId maximumMessageSize contentBasedDeduplication",
);

const TOPIC = [
  ...TOPIC_AND_QUEUE,
  ...FEEDBACK,
  ...words("displayName deliveryPolicy"),
  ...choice("signatureVersion", "1 2"),
  ...choice("tracingConfig", "PassThrough Active"),
  ...choice("fifoThroughputScope", "Topic MessageGroup"),
  ...within("archivePolicy", ["MessageRetentionPeriod"]),
];

const QUEUE = [
  ...TOPIC_AND_QUEUE,
  ...words("delaySeconds visibilityTimeout receiveMessageWaitTimeSeconds messageRetentionPeriod"),
  ...words("sqsManagedSseEnabled kmsDataKeyReusePeriodSeconds"),
  ...choice("deduplicationScope", "queue messageGroup"),
  ...choice("fifoThroughputLimit", "perQueue perMessageGroupId"),
  ...within("deadLetter", ["maxReceiveCount", ...name("queue")]),
  ...within("redriveAllowPolicy", [
    ...choice("redrivePermission", "allowAll denyAll byQueue"),
    ...name("sourceQueueArns"),
  ]),
];

const SUBSCRIPTION = [
  ...words("rawMessageDelivery filterPolicy deliveryPolicy subscriptionRoleArn replayPolicy"),
  ...choice("filterPolicyScope", "MessageAttributes MessageBody"),
  ...within("deadLetter", name("queue")),
];

const ROUTE = [
  ...words("topic queue toTopic").flatMap(name),
  ...choice("protocol", "sqs lambda firehose http https email email-json sms application"),
  "endpoint",
];

const CREATE = [...NAMED, ...words("fifo physicalName adopt")];
const USE = [...NAMED, ...words("fifo physicalName app env arn")];
const ACCESS = ["role", ...name("publish"), ...name("consume")];

const OPERATIONS = {
  createTopic: [...CREATE, ...TOPIC],
  createQueue: [...CREATE, ...QUEUE],
  subscribe: [...ROUTE, ...SUBSCRIPTION, "adopt"],
  updateTopic: [...NAMED, ...TOPIC],
  updateQueue: [...NAMED, ...QUEUE],
  updateSubscription: [...ROUTE, ...SUBSCRIPTION],
  unsubscribe: ROUTE,
  deleteTopic: [...NAMED, "physicalName"],
  deleteQueue: [...NAMED, "physicalName", ...name("moveMessagesTo")],
  forgetTopic: NAMED,
  forgetQueue: NAMED,
  useTopic: USE,
  useQueue: USE,
  setDefaults: [
    ...within("topic", [...TOPIC, "fifo", "adopt"]),
    ...within("queue", [...QUEUE, "fifo", "adopt"]),
    ...within("subscription", [...SUBSCRIPTION, "adopt"]),
  ],
  grant: ACCESS,
  revoke: ACCESS,
};

export const FORMAT_1_WORDS: ReadonlySet<string> = new Set([
  ...words("topic queue subscription permission grant").map((kind) => `kind:${kind}`),
  ...words("description irreversible up down only except"),
  ...choice("allow", "message-loss foreign removal irreversible edited"),
  ...Object.entries(OPERATIONS).flatMap(([operation, fields]) => within(operation, [...fields, "only", "except"])),
]);
