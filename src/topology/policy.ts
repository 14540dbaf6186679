/** IAM policy documents as fields: one per statement, so that ours and other people's can live side by side. */

import { createHash } from "node:crypto";
import { isObject, type Json, type JsonObject, listOf, parseObject, stableJson } from "../base/json.js";
import { quoteRespelled } from "../base/json-numbers.js";
import { parseArn } from "./arn.js";
import { type Fields, type Patch, STATEMENT } from "./resource.js";

export const POLICY_VERSION = "2012-10-17";

export function digest(text: string, length: number): string {
  return createHash("sha256").update(text).digest("hex").slice(0, length);
}

function setOf(value: Json | undefined, tidy: (text: string) => string = String): string[] {
  return [...new Set(listOf(value).map((item) => tidy(String(item))))].sort();
}

function mapObject(value: Json, entry: (key: string, value: Json) => [string, Json]): JsonObject {
  return isObject(value) ? Object.fromEntries(Object.entries(value).map(([key, item]) => entry(key, item))) : {};
}

function canonicalPart(key: string, value: Json): Json {
  if (key.endsWith("Action")) return setOf(value, (action) => action.toLowerCase());
  if (key.endsWith("Resource")) return setOf(value);
  if (key.endsWith("Principal")) {
    const account = (principal: string): string => principal.replace(/^arn:[\w-]+:iam::(\d{12}):root$/, "$1");
    return mapObject(isObject(value) ? value : { AWS: value }, (type, list) => [type, setOf(list, account)]);
  }
  if (key !== "Condition") return value;
  return mapObject(value, (test, keys) => [test, mapObject(keys, (name, list) => [name.toLowerCase(), setOf(list)])]);
}

/** The statement's meaning, whichever way AWS has re-serialised it. The Sid is left out. */
export function canonicalStatement({ Sid: _sid, ...statement }: JsonObject): JsonObject {
  return mapObject(statement, (key, value) => [key, canonicalPart(key, value)]);
}

/** A statement without a Sid is known by its meaning. */
export function sidOf(statement: JsonObject): string {
  const { Sid } = statement;
  return typeof Sid === "string" && Sid !== "" ? Sid : `Fanout${digest(stableJson(canonicalStatement(statement)), 12)}`;
}

/** Whether all that it does is to let some of these topics write to a queue. */
export function onlyAdmitsTopics(statement: JsonObject, topicArns: ReadonlySet<string>): boolean {
  return onlyAdmitsSources(statement, "sns.amazonaws.com", topicArns);
}

/** Whether all that it does is to let the service write to a queue or topic, for some of these sources. */
export function onlyAdmitsSources(statement: JsonObject, service: string, arns: ReadonlySet<string>): boolean {
  const { Effect, Action, Principal, Condition } = canonicalStatement(statement);
  const principals = isObject(Principal) ? Object.values(Principal).flatMap(listOf) : [];
  const sources = ["ArnEquals", "ArnLike", "StringEquals", "StringLike"].flatMap((test) =>
    [test, `ForAnyValue:${test}`].flatMap((operator) => {
      const keys = isObject(Condition) ? Condition[operator] : undefined;
      return isObject(keys) ? listOf(keys["aws:sourcearn"]) : [];
    }),
  );
  return (
    Effect === "Allow" &&
    ["sqs:sendmessage", "sns:publish"].includes(String(Action)) &&
    principals.length > 0 &&
    principals.every((principal) =>
      ["*", service].includes(String(principal).replace(/^sns\.[\w-]+(?=\.amazonaws)/, "sns")),
    ) &&
    sources.length > 0 &&
    sources.every((source) => arns.has(String(source)))
  );
}

/** IAM reads a number the same with or without quotes ("Grammar of the IAM JSON policy language"), so none is altered. */
export function statementsIn(policy: string | undefined): JsonObject[] {
  return listOf(parseObject(policy && quoteRespelled(policy)).Statement).filter(isObject);
}

export function statementFields(statements: readonly JsonObject[]): Fields {
  const fields: Fields = {};
  for (const statement of statements) {
    let field = STATEMENT + sidOf(statement);
    // Other people's Sids need not be unique.
    while (field in fields) field += "+";
    fields[field] = JSON.stringify(statement);
  }
  return fields;
}

export function touchesPolicy(patch: Patch): boolean {
  return Object.keys(patch).some((field) => field.startsWith(STATEMENT));
}

export function policyText(statements: readonly JsonObject[], id?: Json): string {
  return JSON.stringify({ Version: POLICY_VERSION, Id: id, Statement: statements });
}

export const DEFAULT_TOPIC_SID = "__default_statement_ID";

/** What SNS gives a new topic. A topic's policy cannot be emptied, so this is also what resets one. */
export function defaultTopicStatement(arn: string): JsonObject {
  const actions = ["GetTopicAttributes", "SetTopicAttributes", "AddPermission", "RemovePermission", "DeleteTopic"];
  return {
    Sid: DEFAULT_TOPIC_SID,
    Effect: "Allow",
    Principal: { AWS: "*" },
    Action: [...actions, "Subscribe", "ListSubscriptionsByTopic", "Publish"].map((action) => `SNS:${action}`),
    Resource: arn,
    Condition: { StringEquals: { "AWS:SourceOwner": parseArn(arn).account } },
  };
}

const LIMITS = {
  queue: { bytes: 8192, statements: 20, principals: 50, "actions in one statement": 7 },
  topic: { bytes: 30_720, statements: 100, principals: 200, "actions in one statement": Infinity },
};

/** How the policy would pass one of AWS's limits, if it would. */
export function policyExcess(kind: "topic" | "queue", statements: readonly JsonObject[]): string | undefined {
  if (statements.length === 0) return undefined;
  const principals = statements.flatMap(({ Principal }) =>
    isObject(Principal) ? Object.values(Principal).flatMap(listOf) : listOf(Principal),
  );
  const used = {
    bytes: Buffer.byteLength(policyText(statements)),
    statements: statements.length,
    principals: new Set(principals).size,
    "actions in one statement": Math.max(...statements.map(({ Action }) => listOf(Action).length)),
  };
  const limit = (Object.keys(used) as (keyof typeof used)[]).find((name) => used[name] > LIMITS[kind][name]);
  return limit && `${used[limit]} ${limit}, and AWS allows ${LIMITS[kind][limit]}`;
}
