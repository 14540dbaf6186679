/** Whom a change of policy stops from sending to a topic or a queue. */

import { isObject, type JsonObject, listOf, stableJson } from "../base/json.js";
import { isLike } from "./access.js";
import { canonicalStatement } from "./policy.js";

/** A topic or a queue, and statements of its policy. */
export interface Admitting {
  arn: string;
  statements: readonly JsonObject[];
}

function names(patterns: JsonObject[string] | undefined, text: string): boolean {
  return listOf(patterns).some((pattern) => isLike(String(pattern), text));
}

function serviceOf(arn: string): string | undefined {
  return arn.split(":")[2];
}

/** Its statements that allow sending, by their meaning. */
function lettingSend({ arn, statements }: Admitting): JsonObject[] {
  const action = serviceOf(arn) === "sns" ? "sns:publish" : "sqs:sendmessage";
  return statements
    .map(canonicalStatement)
    .filter(
      ({ Effect, Action, NotAction }) =>
        Effect === "Allow" && (NotAction ? !names(NotAction, action) : names(Action, action)),
    );
}

function isAbout({ Resource, NotResource }: JsonObject, arn: string): boolean {
  return NotResource ? !names(NotResource, arn) : !Resource || names(Resource, arn);
}

function principalsOf({ Principal, NotPrincipal }: JsonObject): string[] {
  if (NotPrincipal) return [`all but ${stableJson(NotPrincipal)}`];
  return Object.values(isObject(Principal) ? Principal : {})
    .flatMap(listOf)
    .map(String);
}

/** Its tests, each with the values that it takes, by operator and key. */
function conditionsOf({ Condition }: JsonObject): Map<string, string[]> {
  const tests = Object.entries(isObject(Condition) ? Condition : {}).flatMap(([operator, keys]) =>
    Object.entries(isObject(keys) ? keys : {}).map(
      ([key, values]) => [`${operator} ${key}`, listOf(values).map(String)] as const,
    ),
  );
  return new Map(tests);
}

/** One sender that a statement lets in: a principal, with one value for each test that lists alternatives. */
interface Sender {
  principal: string;
  conditions: Map<string, string[]>;
}

function isNegated(test: string): boolean {
  return /^\S*Not/.test(test);
}

/** Only the longest list is split, which is the one that names the sources. */
function sendersOf(statement: JsonObject): Sender[] {
  const conditions = conditionsOf(statement);
  const [longest] = [...conditions].filter(([test]) => !isNegated(test)).sort(([, a], [, b]) => b.length - a.length);
  const each = longest?.[1].map((value) => new Map(conditions).set(longest[0], [value])) ?? [conditions];
  return principalsOf(statement).flatMap((principal) => each.map((split) => ({ principal, conditions: split })));
}

const EQUALS_OR_LIKE = /^(Arn|String)(Equals|Like) /;

/** The values to which the sender is held for that key, whichever of the like operators says so. */
function heldTo({ conditions }: Sender, test: string): string[] | undefined {
  const plain = (each: string): string => each.replace(EQUALS_OR_LIKE, "is ");
  return [...conditions].find(([other]) => plain(other) === plain(test))?.[1];
}

function meets(sender: Sender, test: string, taken: string[]): boolean {
  const given = heldTo(sender, test);
  if (!given) return false;
  if (isNegated(test)) return taken.every((value) => given.includes(value));
  // ArnEquals takes wildcards as ArnLike does (IAM guide, on condition operators).
  const takesWildcards = /^(Arn(Equals|Like)|StringLike) /.test(test);
  return given.every((value) => (takesWildcards ? names(taken, value) : taken.includes(value)));
}

/** Only the source's own service sends in its name, even where the statement says that anyone may. */
function callerOf(sender: Sender): string {
  const [source, ...others] = heldTo(sender, "ArnEquals aws:sourcearn") ?? [];
  return sender.principal === "*" && source && others.length === 0
    ? `${serviceOf(source)}.amazonaws.com`
    : sender.principal;
}

function admits(statement: JsonObject, sender: Sender): boolean {
  const isNamed = principalsOf(statement).some((principal) => principal === "*" || principal === callerOf(sender));
  return isNamed && [...conditionsOf(statement)].every(([test, taken]) => meets(sender, test, taken));
}

/** Those whom the `removed` statements let send, and none of the `remaining` ones is sure to. */
export function sendersShutOut(removed: Admitting, remaining: Admitting): string[] {
  const staying = lettingSend(remaining);
  const lost = lettingSend(removed).flatMap((old) => {
    // One that spells its resource in some other way is compared without it.
    const heirs = isAbout(old, removed.arn) ? staying.filter((each) => isAbout(each, remaining.arn)) : staying;
    return sendersOf(old).filter((sender) => !heirs.some((statement) => admits(statement, sender)));
  });
  const described = lost.map(({ principal, conditions }) => {
    const values = [...conditions].flatMap(([test, taken]) => (isNegated(test) ? [] : taken));
    return `${principal === "*" ? "anyone" : principal}${values.length > 0 ? ` (${values.join(", ")})` : ""}`;
  });
  return [...new Set(described)];
}
