import { expect, test } from "vitest";
import { judgeDelivery } from "../../src/topology/judge.js";
import { defaultTopicStatement, statementFields } from "../../src/topology/policy.js";

const ACCOUNT = "111111111111";
const arn = (service: string, name: string, region = "us-east-1") => `arn:aws:${service}:${region}:${ACCOUNT}:${name}`;
const [TOPIC, QUEUE, FUNCTION] = [arn("sns", "t"), arn("sqs", "q"), arn("lambda", "function:f")];
const SOURCES = {
  sns: TOPIC,
  s3: "arn:aws:s3:::b",
  events: arn("events", "rule/r"),
  cloudwatch: arn("cloudwatch", "alarm:a"),
};

const by = (service: string, to: string, from = SOURCES[service]) => ({
  principal: `${service}.amazonaws.com`,
  from,
  to,
});
const allow = (service: string, Condition?: object, Action: string | string[] = "*") => ({
  Effect: "Allow",
  Principal: { Service: `${service}.amazonaws.com` },
  Action,
  ...(Condition && { Condition }),
});
const deny = (Condition: object) => ({ Effect: "Deny", Principal: "*", Action: "*", Condition });
const only = (source: string) => ({ ArnEquals: { "aws:SourceArn": source } });
const inAccount = { StringEquals: { "aws:SourceAccount": ACCOUNT } };
const [inSpain, toSpain] = [by("sns", QUEUE, arn("sns", "t", "eu-south-2")), by("sns", arn("sqs", "q", "eu-south-2"))];

test.each([
  ["its own source", by("sns", QUEUE), [allow("sns", only(TOPIC))], "yes"],
  ["another source", by("sns", QUEUE), [allow("sns", only(`${TOPIC}2`))], "no"],
  ["another service", by("s3", QUEUE), [allow("sns")], "no"],
  ["another action", by("sns", QUEUE), [allow("sns", undefined, "sqs:ReceiveMessage")], "no"],
  ["a bucket, by its account", by("s3", QUEUE), [allow("s3", inAccount)], "yes"],
  ["a rule into a queue", by("events", QUEUE), [allow("events", only(SOURCES.events))], "yes"],
  ["a rule into a topic", by("events", TOPIC), [allow("events", undefined, "sns:Publish")], "yes"],
  ["a rule into a topic, on a condition", by("events", TOPIC), [allow("events", only(SOURCES.events))], "unverified"],
  ["a rule, by a topic's default", by("events", TOPIC), [defaultTopicStatement(TOPIC)], "no"],
  ["an alarm, by a topic's default", by("cloudwatch", TOPIC), [defaultTopicStatement(TOPIC)], "yes"],
  ["a function", by("sns", FUNCTION), [allow("sns", only(TOPIC), "lambda:InvokeFunction")], "yes"],
  ["out of an opt-in region", inSpain, [allow("sns")], "no"],
  ["out of an opt-in region, by its name", inSpain, [allow("sns.eu-south-2")], "yes"],
  ["into an opt-in region", toSpain, [allow("sns")], "no"],
  ["another region's name", by("sns", QUEUE), [allow("sns.eu-south-2")], "no"],
  ["a Deny of plain HTTP", by("sns", QUEUE), [allow("sns"), deny({ Bool: { "aws:SecureTransport": false } })], "yes"],
  [
    "a Deny outside a VPC",
    by("sns", QUEUE),
    [allow("sns"), deny({ StringNotEquals: { "aws:SourceVpce": "v" } })],
    "no",
  ],
  ["an organisation", by("sns", QUEUE), [allow("sns", { StringEquals: { "aws:SourceOrgID": "o-1" } })], "unverified"],
  ["a date", by("sns", QUEUE), [allow("sns"), deny({ DateGreaterThan: { "aws:CurrentTime": "2030" } })], "unverified"],
])("a policy and %s", (_name, delivery, statements, verdict) => {
  expect(judgeDelivery(delivery, { destination: statementFields(statements) }).verdict).toBe(verdict);
});

const key = (statements?: object[], more = {}) => ({ arn: arn("kms", "key/1"), state: "Enabled", statements, ...more });

test.each([
  [
    "admits the service",
    by("sns", QUEUE),
    key([allow("sns", only(TOPIC), ["kms:GenerateDataKey*", "kms:Decrypt"])]),
    "yes",
  ],
  ["allows only half", by("sns", QUEUE), key([allow("sns", undefined, "kms:Decrypt")]), "no"],
  ["admits only the account", by("sns", QUEUE), key([{ ...allow("sns"), Principal: { AWS: ACCOUNT } }]), "no"],
  ["is disabled", by("sns", QUEUE), key([allow("sns")], { state: "Disabled" }), "no"],
  ["is AWS's, named by its id", by("sns", QUEUE), key(undefined, { isAwsManaged: true }), "no"],
  ["does not exist", by("sns", QUEUE), "missing", "no"],
  ["was not read", by("sns", QUEUE), undefined, "unverified"],
  ["hides its policy", by("sns", QUEUE), key(), "unverified"],
  ["wants a rule's account, on a queue", by("events", QUEUE), key([allow("events", inAccount)]), "yes"],
  ["wants a rule's account, on a topic", by("events", TOPIC), key([allow("events", inAccount)]), "no"],
])("a key that %s", (_name, delivery, seen, verdict) => {
  const evidence = { destination: { KmsMasterKeyId: "1" }, admitted: true, key: seen };
  expect(judgeDelivery(delivery, evidence).verdict).toBe(verdict);
});

test("what was not examined is never yes", () => {
  for (const to of [QUEUE, FUNCTION, arn("firehose", "deliverystream/d")]) {
    expect(judgeDelivery(by("sns", to), {})).toMatchObject({ verdict: "unverified", unknown: "destination" });
  }
});
