/** Whether a resource's policy lets an AWS service in, whoever wrote it. */

import { isObject, type Json, type JsonObject, listOf } from "../base/json.js";

/** Undefined where it cannot be told from here. */
export type Maybe = boolean | undefined;

export interface Request {
  /** Such as `sns.amazonaws.com`. */
  principal: string;
  /** A name that the service may or may not go by too. */
  perhaps?: string | undefined;
  action: string;
  resource: string;
  /** Condition keys, in lower case. Null is a key that the service is known to leave out. */
  context: Record<string, string | null | undefined>;
}

/** Keys that only people and roles have (IAM guide, on global condition keys). */
const NOT_OF_SERVICES =
  /^aws:(principal(org\w+|account|arn|tag\/.*)|source(ip|vpce?|identity)|vpcsourceip|user(name|id)|multifactor\w+)$/;

export function allOf(answers: readonly Maybe[]): Maybe {
  if (answers.includes(false)) return false;
  return answers.includes(undefined) ? undefined : true;
}

function anyOf(answers: readonly Maybe[]): Maybe {
  return not(allOf(answers.map(not)));
}

function not(answer: Maybe): Maybe {
  return answer === undefined ? undefined : !answer;
}

/** IAM's `*` and `?`. Remembering only the last star keeps it from backtracking exponentially. */
export function isLike(pattern: string, text: string): boolean {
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
function part(statement: JsonObject, key: string, matches: (value: Json) => Maybe): Maybe {
  const [wanted, excluded] = [statement[key], statement[`Not${key}`]];
  if (excluded !== undefined) return not(anyOf(listOf(excluded).map(matches)));
  return anyOf(listOf(wanted).map(matches));
}

function isCaller(named: Json, { principal, perhaps }: Request): Maybe {
  if (!isObject(named)) return named === "*";
  const services = listOf(named.Service);
  if (listOf(named.AWS).includes("*") || services.includes(principal)) return true;
  return perhaps !== undefined && services.includes(perhaps) ? undefined : false;
}

function conditionValue(key: string, { principal, context }: Request): string | null | undefined {
  const known: Request["context"] = {
    "aws:securetransport": "true",
    "aws:principalisawsservice": "true",
    "aws:principalservicename": principal,
    "aws:principalservicenameslist": principal,
    ...context,
  };
  if (Object.hasOwn(known, key)) return known[key];
  return NOT_OF_SERVICES.test(key) ? null : undefined;
}

export function conditionHolds(operator: string, actual: string | null | undefined, wanted: string[]): Maybe {
  if (actual === undefined) return undefined;
  const test = operator.replace(/^For(Any|All)Values?:|IfExists$/g, "");
  if (test === "Null") return wanted.includes(String(actual === null));
  const negated = test.includes("Not");
  if (actual === null) return negated || /^ForAllValues:|IfExists$/.test(operator);
  // IAM fills in a policy variable, and only IAM knows with what.
  if (wanted.some((value) => value.includes("${"))) return undefined;
  const equal = (value: string): boolean =>
    /IgnoreCase|^Bool/.test(test) ? value.toLowerCase() === actual.toLowerCase() : value === actual;
  return wanted.some((value) => (/Like|^Arn/.test(test) ? isLike(value, actual) : equal(value))) !== negated;
}

function applies(statement: JsonObject, request: Request): Maybe {
  const conditions = Object.entries(isObject(statement.Condition) ? statement.Condition : {}).flatMap(
    ([operator, keys]) =>
      Object.entries(isObject(keys) ? keys : {}).map(([key, values]) =>
        conditionHolds(operator, conditionValue(key.toLowerCase(), request), listOf(values).map(String)),
      ),
  );
  const namesResource = "Resource" in statement || "NotResource" in statement;
  return allOf([
    part(statement, "Principal", (principal) => isCaller(principal, request)),
    part(statement, "Action", (action) => isLike(String(action).toLowerCase(), request.action.toLowerCase())),
    !namesResource || part(statement, "Resource", (resource) => isLike(String(resource), request.resource)),
    ...conditions,
  ]);
}

/** Some statement allows it, and none denies it. */
export function permits(statements: readonly JsonObject[], request: Request): Maybe {
  const anyWith = (effect: string): Maybe =>
    anyOf(statements.filter(({ Effect }) => Effect === effect).map((statement) => applies(statement, request)));
  return allOf([anyWith("Allow"), not(anyWith("Deny"))]);
}
