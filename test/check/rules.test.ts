import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { RULES } from "../../src/analysis/lint/lint.js";
import { REPOSITORY } from "../support/project.js";
import { AWS_KEY, projectOf, SOUND } from "./support.js";

const PLACED = { environments: { dev: { account: "111111111111", region: "eu-west-1", protected: true } } };
const FAR_QUEUE = "arn:aws:sqs:eu-west-1:222222222222:far";
const LAMBDA = "arn:aws:lambda:eu-west-1:111111111111:function:resize";

const many = (length: number, line: (index: number) => string) => Array.from({ length }, (_, index) => line(index));
const policy = (statement: string) => `updateQueue: { name: q, policy: [{ ${statement} }] }`;
const deny = (condition: string) =>
  policy(`Effect: Deny, Principal: "*", Action: "sqs:SendMessage", Condition: { ${condition} }`);
const anyone = (more = "") => policy(`Effect: Allow, Principal: "*", Action: "sqs:SendMessage"${more}`);
const onlyFrom = (source: string) =>
  `updateQueue: { name: q-dlq, redriveAllowPolicy: { redrivePermission: byQueue, sourceQueueArns: ["${source}"] } }`;
const listeners = (topic: string, length: number, more = "") =>
  many(length, (index) => `subscribe: { topic: ${topic}, queue: "${FAR_QUEUE}${index}"${more} }`);
const topicPolicy = (statement: string) => `updateTopic: { name: t, policy: [{ Effect: Allow, ${statement} }] }`;
const retries = (policy: string) =>
  `updateTopic: { name: t, deliveryPolicy: { http: { defaultHealthyRetryPolicy: { ${policy} } } } }`;
const S3 = "Principal: { Service: s3.amazonaws.com }";
const PATIENT = "updateQueue: { name: q, deadLetter: { maxReceiveCount: 5 } }";
const eventRule = (target: string, pattern = "source: [bank]") =>
  `createRule: { name: r, eventPattern: { ${pattern} }, targets: [{ ${target} }] }`;
const FILTER = ", filterPolicy: { type: [a] }";
const RUBY = ["createTopic: { type: paid }", `subscribe: { topic: { type: paid }, queue: q${FILTER} }`];

const notifying = (name: string, more: string) =>
  `createNotification: { name: ${name}, bucket: photos, events: ["s3:ObjectCreated:*"], ${more} }`;

/** What follows the sound topology, from line 5, and the line that is blamed. */
const CASES: [rule: string, line: number, operations: string[]][] = [
  ["filter-never-matches", 5, ['updateSubscription: { topic: t, queue: q, filterPolicy: { "a b": [c] } }']],
  ["expires-while-delayed", 5, ["createQueue: { name: slow, delaySeconds: 5m, messageRetentionPeriod: 5m }"]],
  ["filter-scope", 6, RUBY],
  ["queue-too-small", 5, ["updateQueue: { name: q, maximumMessageSize: 64KiB }"]],
  ["unheard-topic", 5, ["createTopic: void"]],
  ["empty-to-topic", 6, ["useTopic: { name: u, app: other }", "subscribe: { topic: t, toTopic: u }"]],
  ["unusable-key", 5, ["updateQueue: { name: q, kmsMasterKeyId: alias/aws/sns }"]],
  ["unusable-key", 5, [AWS_KEY]],
  [
    "unusable-key",
    5,
    [
      "createQueue: { name: other, kmsMasterKeyId: alias/aws/sqs, deadLetter: { maxReceiveCount: 1 } }",
      "updateSubscription: { topic: t, queue: q, deadLetter: { queue: other-dlq } }",
    ],
  ],
  ["delivery-denied", 5, [deny('StringNotEquals: { "aws:SourceVpce": vpce-1 }')]],
  ["delivery-denied", 5, [deny('StringNotEquals: { "aws:SourceAccount": "222222222222" }')]],
  ["key-permission", 5, ["updateQueue: { name: q, kmsMasterKeyId: alias/mine }"]],
  [
    "service-key",
    5,
    [
      "updateTopic: { name: t, kmsMasterKeyId: alias/aws/sns }",
      'updateTopic: { name: t, policy: [{ Effect: Allow, Principal: { Service: s3.amazonaws.com }, Action: "sns:Publish" }] }',
    ],
  ],
  ["lambda-permission", 5, [`subscribe: { topic: t, protocol: lambda, endpoint: "${LAMBDA}" }`]],
  ["open-policy", 5, [anyone()]],
  ["open-policy", 5, [anyone(', Condition: { Bool: { "aws:SecureTransport": "true" } }')]],
  ["open-policy", 5, [anyone(', Condition: { ArnLike: { "aws:SourceArn": "arn:aws:sns:*:*:orders" } }')]],
  ["open-policy", 5, [anyone(', Condition: { ArnLike: { "aws:SourceArn": "arn:aws:s3:::*" } }')]],
  ["open-policy", 5, [anyone(', Condition: { ArnEqualsIfExists: { "aws:SourceArn": "arn:aws:s3:::mine" } }')]],
  ["redrive-forbidden", 5, ["updateQueue: { name: q-dlq, redriveAllowPolicy: { redrivePermission: denyAll } }"]],
  ["redrive-forbidden", 5, [onlyFrom("arn:aws:sqs:eu-west-1:222222222222:dev-q")]],
  ["dead-letter-elsewhere", 5, [`updateQueue: { name: q, deadLetter: { queue: "${FAR_QUEUE}", maxReceiveCount: 1 } }`]],
  ["dead-letter-elsewhere", 5, [`updateSubscription: { topic: t, queue: q, deadLetter: { queue: "${FAR_QUEUE}" } }`]],
  ["no-dead-letter", 5, ["updateQueue: { name: q, deadLetter: null }"]],
  ["dead-letter-retention", 5, ["updateQueue: { name: q-dlq, messageRetentionPeriod: 1d }"]],
  ["retries-outlast-retention", 5, ["updateQueue: { name: q, visibilityTimeout: 1h, messageRetentionPeriod: 2h }"]],
  [
    "redrive-cycle",
    7,
    [
      "createQueue: a",
      "createQueue: { name: b, deadLetter: { queue: a, maxReceiveCount: 1 } }",
      "updateQueue: { name: a, deadLetter: { queue: b, maxReceiveCount: 1 } }",
      "createQueue: { name: c, deadLetter: { queue: a, maxReceiveCount: 1 } }",
    ],
  ],
  ["unused-dead-letter", 5, ["createQueue: spare-dlq"]],
  [
    "alarm-elsewhere",
    5,
    [`createAlarm: { name: a, queue: "${FAR_QUEUE}", notify: t }`, "createAlarm: { name: b, queue: q-dlq, notify: t }"],
  ],
  ["alarm-elsewhere", 5, ['createAlarm: { name: a, queue: q-dlq, notify: "arn:aws:sns:us-east-1:111111111111:far" }']],
  ["silent-alarm", 5, ["createAlarm: { name: a, queue: q-dlq }"]],
  ["silent-alarm", 5, ["createAlarm: { name: a, queue: q-dlq, when: stalled, threshold: 14d, notify: t }"]],
  ["unwatched-dead-letter", 3, ["createAlarm: { name: a, queue: q, when: stalled, notify: t }"]],
  ["filter-quota", 205, listeners("t", 201, FILTER)],
  [
    "topic-quota",
    1005,
    many(1001, (index) => `createTopic: { name: f${index}.fifo, archivePolicy: { MessageRetentionPeriod: 1 } }`),
  ],
  ["subscription-quota", 106, ["createTopic: f.fifo", ...listeners("f", 101)]],
  ["large-message-topic", 105, ["updateTopic: { name: t, maximumMessageSize: 1MiB }", ...listeners("t", 100)]],
  [
    "large-message-topic",
    6,
    ["updateTopic: { name: t, maximumMessageSize: 1MiB }", "subscribe: { topic: t, protocol: email, endpoint: a@b.c }"],
  ],
  ["notification-to-fifo", 6, ["createQueue: f.fifo", notifying("a", "queue: f")]],
  [
    "notifications-overlap",
    7,
    [
      notifying("a", "queue: q, prefix: in/, suffix: .jpg"),
      notifying("b", "topic: t, prefix: in/big/, suffix: .png"),
      "updateNotification: { name: b, suffix: pg, events: s3:ObjectCreated:Put }",
    ],
  ],
  [
    "unknown-bucket-event",
    6,
    [notifying("a", "queue: q"), 'updateNotification: { name: a, events: ["ObjectCreated:*"] }'],
  ],
  ["wildcard-in-key-filter", 5, [notifying("a", 'queue: q, suffix: "*.jpg"')]],
  ["unencoded-key-filter", 5, [notifying("a", "queue: q, prefix: year=2026/")]],
  ["action-out-of-scope", 5, [topicPolicy(`${S3}, Action: "sns:*"`)]],
  ["malformed-statement", 5, [topicPolicy("Principal: { AWS: worker }, Action: sns:Publish")]],
  ["never-applies", 5, [policy(`Effect: Allow, ${S3}, Action: sqs:SendMesage`)]],
  ["queue-policy-limit", 5, [policy(`Effect: Allow, ${S3}, Action: sqs:SendMessage, Resource: ["*", a]`)]],
  ["locks-out", 5, [policy('Effect: Deny, Principal: "*", Action: sqs:SetQueueAttributes')]],
  ["retry-out-of-range", 5, [retries("minDelayTarget: 9, maxDelayTarget: 5, numRetries: 1")]],
  ["partial-retry-policy", 5, [retries("numRetries: 5")]],
  ["unusable-arn", 5, ["updateTopic: { name: t, sqsFailureFeedbackRoleArn: logger }"]],
  ["unusable-url", 5, ['subscribe: { topic: t, protocol: https, endpoint: "https://10.0.0.1/in" }']],
  ["unusable-key-id", 5, ["updateTopic: { name: t, kmsMasterKeyId: orders }"]],
  ["trigger-filter-key", 6, [PATIENT, "createTrigger: { queue: q, function: f, filterCriteria: { type: [paid] } }"]],
  [
    "trigger-filter-wrapped",
    6,
    [PATIENT, "createTrigger: { queue: q, function: f, filterCriteria: { body: { type: [a] } } }"],
  ],
  [
    "trigger-filter-quota",
    6,
    [
      PATIENT,
      `createTrigger: { queue: q, function: f, filterCriteria: [${many(6, (n) => `{ messageId: [m${n}] }`)}] }`,
    ],
  ],
  [
    "competing-triggers",
    7,
    [PATIENT, "createTrigger: { queue: q, function: f }", "createTrigger: { queue: q, function: g }"],
  ],
  ["trigger-retries", 5, ["createTrigger: { queue: q, function: f }"]],
  ["trigger-retries", 6, ["createQueue: bare", "createTrigger: { queue: bare, function: f }"]],
  ["rule-needs-deduplication", 6, ["createQueue: f.fifo", eventRule("queue: f, messageGroupId: all, deadLetter: q")]],
  [
    "unusable-key",
    5,
    ["createQueue: { name: k, kmsMasterKeyId: alias/aws/sqs }", eventRule("queue: q, deadLetter: k")],
  ],
  ["rule-opens-topic", 5, [eventRule("topic: t, deadLetter: q")]],
  ["rule-without-dead-letter", 5, [eventRule("queue: q")]],
  [
    "pattern-outside-detail",
    6,
    ["createQueue: events-dlq", eventRule("queue: q, deadLetter: events-dlq", "total: [5]")],
  ],
  ["pattern-quota", 5, [eventRule("queue: q, deadLetter: q-dlq", `source: [${"a".repeat(2048)}]`)]],
];

describe.each(CASES)("%s (case %#)", (rule, line, operations) => {
  const { level, excuse } = RULES.find(({ id }) => id === rule) ?? {};

  test("is found at its line, and the fix's own words silence it where that is fair", async () => {
    const project = projectOf([...SOUND, ...operations], PLACED);
    const findings = await project.findings();
    expect(findings).toMatchObject([{ rule, line, severity: level === "warning" ? "warning" : "error" }]);

    const advice = /silence: .*/.exec(findings[0]?.fix ?? "")?.[0];
    expect(advice !== undefined).toBe(excuse !== undefined);
    project.write("fanout.yml", `app: shop\nenvironments: ${JSON.stringify(PLACED.environments)}\n${advice ?? ""}`);
    expect(await project.findings()).toHaveLength(advice ? 0 : 1);
  });
});

test("every rule has a case above, and its row in the manual", () => {
  expect([...new Set(CASES.map(([rule]) => rule))]).toEqual(RULES.map(({ id }) => id));
  const manual = readFileSync(join(REPOSITORY, "docs/checking.md"), "utf8");
  expect(manual.match(/^\| `[\w-]+` \| (warning|error|rejected) \|.*/gm)).toEqual(
    RULES.map(({ id, level, summary }) => `| \`${id}\` | ${level} | ${summary} |`),
  );
});

test("the account's filters are counted over all topics, with those that toTopic implies", async () => {
  const outer = many(50, String).flatMap((n) => [`createTopic: t${n}`, `subscribe: { topic: t${n}, toTopic: t }`]);
  expect(await projectOf([...SOUND, ...listeners("t", 200, FILTER), ...outer]).findings()).toMatchObject([
    { rule: "filter-quota", line: 304, message: expect.stringContaining("10,200 filters") },
  ]);
});

test.each<[string, string[]]>([
  [
    "others' topics and queues",
    ["useTopic: theirs", "useQueue: theirs-dlq", "subscribe: { topic: t, queue: theirs-dlq }"],
  ],
  ["what was forgotten", [AWS_KEY, anyone(), "createTopic: void", "forgetTopic: void", "forgetQueue: q"]],
  [
    "a dead-letter queue that only something forgotten uses",
    [
      "createQueue: kept-dlq",
      "updateQueue: { name: q, deadLetter: { queue: kept-dlq, maxReceiveCount: 1 } }",
      "forgetQueue: q",
    ],
  ],
  [
    "a subscription's dead-letter queue",
    ["createQueue: lost-dlq", "updateSubscription: { topic: t, queue: q, deadLetter: { queue: lost-dlq } }"],
  ],
  ["a queue that is only sent to directly", ["createQueue: { name: jobs, kmsMasterKeyId: alias/aws/sqs }"]],
  ["a topic heard through toTopic", ["createTopic: outer", "subscribe: { topic: outer, toTopic: t }"]],
  [
    "a topic that invites another account",
    [
      'createTopic: { name: out, policy: [{ Effect: Allow, Principal: { AWS: "222222222222" }, Action: "SNS:Subscribe" }] }',
    ],
  ],
  [
    "a FIFO dead-letter queue, where age starts anew",
    [
      "createQueue: { name: f.fifo, deadLetter: { maxReceiveCount: 1 } }",
      "updateQueue: { name: f-dlq, messageRetentionPeriod: 1d }",
    ],
  ],
  ["a Deny of plain HTTP", [deny('Bool: { "aws:SecureTransport": "false" }')]],
  [
    "a Deny that spares services, as the fix advises",
    [deny('StringNotEquals: { "aws:SourceVpce": vpce-1 }, Bool: { "aws:PrincipalIsAWSService": "false" }')],
  ],
  ["anyone, from one bucket", [anyone(', Condition: { ArnLike: { "aws:SourceArn": "arn:aws:s3:::uploads" } }')]],
  ["an allow policy that names its source", [onlyFrom("q")]],
  [
    "a body filter on cyclone_lariat's topic",
    RUBY.map((line) => line.replace(FILTER, `${FILTER}, filterPolicyScope: MessageBody`)),
  ],
  ["a function that is given its permission", ["subscribe: { topic: t, function: audit }"]],
  [
    "a trigger's filter on the wrapper",
    [PATIENT, "createTrigger: { queue: q, function: f, filterCriteria: { body: { Subject: [a] } } }"],
  ],
  ["exactly the quota", listeners("t", 200, FILTER)],
  [
    "a Deny of all accounts but one, which may be ours",
    [deny('StringNotEquals: { "aws:SourceAccount": "222222222222" }')],
  ],
  ["a Deny of one account, which need not be ours", [deny('StringEquals: { "aws:SourceAccount": "222222222222" }')]],
  ["an allowed source whose ARN may be ours", [onlyFrom("arn:aws:sqs:eu-west-1:222222222222:dev-q")]],
  [
    "a dead-letter queue whose account may be ours",
    [`updateQueue: { name: q, deadLetter: { queue: "${FAR_QUEUE}", maxReceiveCount: 1 } }`],
  ],
])("no alarm about %s", async (_name, operations) => {
  expect(await projectOf([...SOUND, ...operations]).findings()).toEqual([]);
});

describe("silence", () => {
  const bare = ["createTopic: t", "createQueue: a-1", "createQueue: b", "subscribe: { topic: t, queue: a-1 }"];

  test("keeps quiet only about what it names, and only where it is set", async () => {
    const environments = { dev: { silence: { "no-dead-letter": ["a-*"] } }, production: {} };
    const project = projectOf([...bare, "subscribe: { topic: t, queue: b }"], { environments });
    const findings = await project.findings();
    expect(findings.map(({ line, environments }) => [line, environments])).toEqual([
      [3, ["production"]],
      [4, undefined],
    ]);
  });

  test.each(["t->q", "t -> *", "q.fifo", "t"])("takes a route as %s", async (name) => {
    const operations = [...SOUND, "updateQueue: { name: q, maximumMessageSize: 1KiB }"];
    expect(await projectOf(operations, { silence: { "queue-too-small": name } }).findings()).toEqual([]);
  });

  test("refuses a misspelt rule, and one that AWS rejects, at their lines", async () => {
    const project = projectOf([...SOUND, onlyFrom("q-dlq")]);
    project.write(
      "fanout.yml",
      "app: shop\nsilence:\n  redrive-forbidden: [q]\nenvironments:\n  pr-*:\n    silence:\n      no-dead-leter: [q]\n",
    );
    expect(await project.findings()).toMatchObject([
      { file: "fanout.yml", line: 3, message: expect.stringContaining("cannot be silenced") },
      { file: "fanout.yml", line: 7, message: expect.stringContaining('Did you mean "no-dead-letter"?') },
      { rule: "redrive-forbidden" },
    ]);
  });
});
