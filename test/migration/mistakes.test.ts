import { expect, test } from "vitest";
import { folded, up } from "./support.js";

const BASE = up(
  "createTopic: orders",
  "createTopic: { name: fast.fifo, fifoThroughputScope: MessageGroup }",
  "createQueue: { name: billing, deadLetter: 3, kmsMasterKeyId: k }",
  "createQueue: ledger.fifo",
  "createQueue: spare",
  "createQueue: granted",
  "useQueue: theirs",
  "subscribe: { topic: orders, queue: billing, filterPolicyScope: MessageBody, filterPolicy: { a: { b: [1] } } }",
  "grant: { role: worker, consume: granted }",
);
const ALLOW = "Effect: Allow, Principal: '*', Action: sqs:SendMessage";
const FIREHOSE = "arn:aws:firehose:eu-west-1:111111111111:deliverystream/s";
const route = (fields: string) => `subscribe: { topic: orders, queue: spare, ${fields} }`;
const queue = (fields: string) => `createQueue: { name: q, ${fields} }`;

test.each([
  ["createQeueu: q", "unknown-key", 'Did you mean "createQueue"?'],
  ["frobnicate: q", "unknown-key", "The nearest are"],
  ["{ createQueue: q, createTopic: t }", "invalid-operation", "exactly one operation"],
  ["createQueue", "invalid-value", "must be a mapping"],
  ["createQueue: { fifo: true }", "missing-key", "needs name"],
  ["createQueue: { nmae: q }", "unknown-key", 'Did you mean "name"?'],
  [queue("retention: 4d"), "unknown-key", 'Did you mean "messageRetentionPeriod"?'],
  [queue("delaySeconds: 1, delay_seconds: 2"), "duplicate-key", "given twice"],
  [queue("visibilityTimeout: 13h"), "invalid-value", 'from 0s to 12h, but is "13h"'],
  [queue("visibilityTimeout: 1.5"), "invalid-value", "whole seconds"],
  [queue("maximumMessageSize: 256KB"), "invalid-value", "256KiB"],
  [queue("fifo: maybe, contentBasedDeduplication: true"), "invalid-value", "true or false"],
  [queue("contentBasedDeduplication: true"), "inapplicable-setting", "FIFO only"],
  [queue("fifo: true, fifoThroughputLimit: perMessageGroupId"), "conflicting-settings", "deduplicationScope"],
  [queue('delaySeconds: "${regoin}"'), "unknown-variable", 'Did you mean "region"?'],
  [queue("only: production, delaySeconds: 1h"), "invalid-value", "15m"],
  [queue("only: null"), "invalid-value", "empty"],
  [queue("deadLetter: { queue: spare }"), "missing-key", "maxReceiveCount"],
  [queue("deadLetter: 1001"), "invalid-value", "1 to 1000"],
  [queue("deadLetter: { queue: q, maxReceiveCount: 1 }"), "dead-letter-self", "its own"],
  [queue("deadLetter: { queue: ledger, maxReceiveCount: 1 }"), "dead-letter-type", "is FIFO"],
  [queue("tags: { fanout:owner: me }"), "invalid-tag", "reserved"],
  [queue("tags: { a: b! }"), "invalid-tag", "character"],
  [queue(`tags: { ${Array.from({ length: 50 }, (_, n) => `t${n}: x`).join(", ")} }`), "invalid-tag", "50 tags"],
  [queue("redriveAllowPolicy: { redrivePermission: byQueue }"), "invalid-value", "1 to 10"],
  [queue("redriveAllowPolicy: { redrivePermission: byQueue, sourceQueueArns: [spar] }"), "unknown-name", '"spare"'],
  [queue(`policy: [{ Sid: A, ${ALLOW} }, { Sid: A, ${ALLOW} }]`), "invalid-policy", 'Sid "A"'],
  [queue(`policy: { ${ALLOW}, Resource: [] }`), "invalid-policy", "empty list"],
  [queue(`policy: { ${ALLOW}, condition: {} }`), "invalid-policy", 'Did you mean "Condition"?'],
  [queue("policy: '{ nope'"), "invalid-value", "valid JSON"],
  ["createQueue: { name: q.fifo, fifo: false }", "fifo-mismatch", "declared otherwise"],
  ["createQueue: billing-dlq", "duplicate-name", 'the deadLetter of "billing"'],
  ["createTopic: { name: t.fifo, archivePolicy: { MessageRetentionPeriod: 366 } }", "invalid-value", "365"],
  ["useTopic: { name: t, arn: 'arn:aws:sqs:eu-west-1:111111111111:t' }", "invalid-value", "not the ARN of a topic"],
  ["updateQueue: { name: billing, sqsManagedSseEnabled: true }", "conflicting-settings", "kmsMasterKeyId"],
  ["updateQueue: { name: billing, fifo: true }", "unknown-key", "--replace"],
  ["updateQueue: { name: theirs, delaySeconds: 1 }", "not-ours", "someone else's"],
  ["updateTopic: { name: fast, fifoThroughputScope: null }", "conflicting-settings", "no way back"],
  ["deleteQueue: theirs", "not-ours", "forgetQueue"],
  ["deleteTopic: orders", "still-referred", "orders -> billing"],
  ["deleteQueue: granted", "still-referred", 'grant to "worker"'],
  ["deleteQueue: billing-dlq", "still-referred", "deadLetter: null"],
  ["deleteQueue: { name: spare, moveMessagesTo: spare }", "invalid-value", "itself being deleted"],
  ["deleteQueue: { name: spare, physicalName: x }", "invalid-operation", "either name or physicalName"],
  ["subscribe: { topic: ordrs, queue: spare }", "unknown-name", 'Did you mean "orders"?'],
  ["subscribe: { topic: orders, queue: ledger }", "fifo-mismatch", "cannot deliver to the FIFO"],
  ["subscribe: { topic: orders, queue: billing }", "duplicate-subscription", "updateSubscription"],
  ["subscribe: { topic: orders }", "invalid-operation", "one destination"],
  ["subscribe: { topic: fast, protocol: email, endpoint: a@example.com }", "fifo-mismatch", "only to queues"],
  ["subscribe: { topic: orders, protocol: https, endpoint: 'http://example.com' }", "invalid-endpoint", "https://"],
  [
    "subscribe: { topic: orders, protocol: sms, endpoint: +15555550100, rawMessageDelivery: yes }",
    "inapplicable-setting",
    "sms",
  ],
  [`subscribe: { topic: orders, protocol: firehose, endpoint: "${FIREHOSE}" }`, "missing-key", "subscriptionRoleArn"],
  [route("deadLetter: ledger"), "dead-letter-type", "is FIFO"],
  [route("filterPolicy: { a: [{ prefx: b }] }"), "invalid-filter", "prefx"],
  [route("filterPolicy: { a: { prefix: b } }"), "ambiguous-filter", '[{"prefix":"b"}]'],
  ["updateSubscription: { topic: orders, queue: billing, filterPolicyScope: null }", "invalid-filter", "MessageBody"],
  ["unsubscribe: { topic: orders, queue: spare }", "unknown-subscription", "orders -> spare"],
  ["revoke: { role: worker, consume: spare }", "unknown-name", "no consume grant"],
  ["grant: { role: worker }", "missing-key", "publish or consume"],
])("%s is one mistake: %s", (operation, rule, words) => {
  const { findings } = folded([BASE, up(operation)]);
  expect(findings).toMatchObject([{ rule, severity: "error", place: { file: "2_test.yml", line: 2 } }]);
  expect(`${findings[0]?.message} ${findings[0]?.fix}`).toContain(words);
});

test("all mistakes are reported together, and none causes another", () => {
  const { findings } = folded([
    up(
      "createQueue: { name: a, visibilityTimeout: soon, deadLetter: { maxReceiveCount: 0 } }",
      "createTopc: { name: t, fifo: perhaps }",
      "createQueue: { name: b, fifoo: true }",
    ),
    "up:\n  - createQueue: [lost",
    up(
      "subscribe: { topic: t, queue: b, deadLetter: b2 }",
      "subscribe: { topic: t, queue: a, deadLetter: a-dlq }",
      "subscribe: { topic: t, queue: lost }",
    ),
  ]);
  expect(findings.map(({ rule, place }) => `${place?.file}:${place?.line}:${place?.column} ${rule}`)).toEqual([
    "2_test.yml:2:23 syntax",
    "1_test.yml:2:48 invalid-value",
    "1_test.yml:2:85 invalid-value",
    "1_test.yml:3:5 unknown-key",
    "1_test.yml:4:29 unknown-key",
    "3_test.yml:2:50 unknown-name",
  ]);
});

test("a mistake in a default is reported once, where it is written", () => {
  const text = up(
    "setDefaults: { queue: { deadLetter: { queue: gone, maxReceiveCount: 1 } } }",
    "createQueue: a",
    "createQueue: b",
  );
  expect(folded(text).findings).toMatchObject([{ rule: "unknown-name", place: { line: 2 } }]);
});

test("a name that was deleted says which migration did it", () => {
  const { findings } = folded([BASE, up("deleteQueue: spare"), up("updateQueue: spare")]);
  expect(findings[0]?.message).toContain("Migration 2 deleted it");
});
