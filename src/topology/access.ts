/** Whether a queue's policy lets SNS deliver, whoever wrote it. */

import { isObject, type Json, type JsonObject, listOf } from "../base/json.js";
import { parseArn } from "./arn.js";

/** IAM's `*` and `?`. Remembering only the last star keeps it from backtracking exponentially. */
function isLike(pattern: string, text: string): boolean {
  let [at, star, resume] = [0, -1, 0];
  for (let index = 0; index < text.length; ) {
    if (pattern[at] === "*") [star, resume] = [at++, index];
    else if (pattern[at] === "?" || pattern[at] === text[index]) [at, index] = [at + 1, index + 1];
    else if (star < 0) return false;
    else [at, index] = [star + 1, ++resume];
  }
  return /^\**$/.test(pattern.slice(at));
}

/** Evaluates `Action` or `NotAction`, and the like. */
function part(statement: JsonObject, key: string, matches: (value: Json) => boolean): boolean {
  const [wanted, excluded] = [statement[key], statement[`Not${key}`]];
  if (excluded !== undefined) return !listOf(excluded).some(matches);
  return listOf(wanted).some(matches);
}

function isSns(principal: Json): boolean {
  if (!isObject(principal)) return principal === "*";
  return (
    listOf(principal.AWS).includes("*") ||
    listOf(principal.Service).some((name) => /^sns\.([\w-]+\.)?amazonaws\.com$/.test(String(name)))
  );
}

function conditionHolds(operator: string, actual: string | undefined, wanted: string[]): boolean {
  const test = operator.replace(/^For(Any|All)Values?:|IfExists$/g, "");
  if (test === "Null") return wanted.includes(String(actual === undefined));
  const negated = test.includes("Not");
  if (actual === undefined) return negated || /^ForAllValues:|IfExists$/.test(operator);
  const equal = (value: string): boolean =>
    /IgnoreCase|^Bool/.test(test) ? value.toLowerCase() === actual.toLowerCase() : value === actual;
  return wanted.some((value) => (/Like|^Arn/.test(test) ? isLike(value, actual) : equal(value))) !== negated;
}

function applies(statement: JsonObject, queueArn: string, topicArn: string): boolean {
  const { account } = parseArn(topicArn);
  const request: Record<string, string | undefined> = {
    "aws:sourcearn": topicArn,
    "aws:sourceaccount": account,
    "aws:sourceowner": account,
    "aws:securetransport": "true",
    "aws:principalisawsservice": "true",
    "aws:principalservicename": "sns.amazonaws.com",
  };
  const conditions = Object.entries(isObject(statement.Condition) ? statement.Condition : {}).flatMap(
    ([operator, keys]) =>
      Object.entries(isObject(keys) ? keys : {}).map(([key, values]) =>
        // The topic's organisation cannot be known from here, so the benefit of the doubt goes to the delivery.
        /^aws:sourceorg/i.test(key)
          ? statement.Effect === "Allow"
          : conditionHolds(operator, request[key.toLowerCase()], listOf(values).map(String)),
      ),
  );
  const namesQueue = "Resource" in statement || "NotResource" in statement;
  return (
    part(statement, "Principal", isSns) &&
    part(statement, "Action", (action) => isLike(String(action).toLowerCase(), "sqs:sendmessage")) &&
    (!namesQueue || part(statement, "Resource", (resource) => isLike(String(resource), queueArn))) &&
    conditions.every(Boolean)
  );
}

export function permitsDelivery(statements: readonly JsonObject[], queueArn: string, topicArn: string): boolean {
  const effects = statements.filter((statement) => applies(statement, queueArn, topicArn)).map(({ Effect }) => Effect);
  return effects.includes("Allow") && !effects.includes("Deny");
}
