/** Whom a change of policy stops from sending to a topic or a queue. */

import { isObject, type JsonObject, listOf, stableJson } from "../base/json.js";
import { canonicalStatement } from "./policy.js";

const SENDING = ["sqs:sendmessage", "sns:publish"];

function names(patterns: JsonObject[string] | undefined, action: string): boolean {
  return listOf(patterns).some((pattern) => {
    const [start = "", ...rest] = String(pattern).split("*");
    return rest.length > 0 ? action.startsWith(start) : action === start;
  });
}

function letsSend({ Effect, Action, NotAction }: JsonObject): boolean {
  const allows = (action: string): boolean => (NotAction ? !names(NotAction, action) : names(Action, action));
  return Effect === "Allow" && SENDING.some(allows);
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

function admits(statement: JsonObject, { principal, conditions }: Sender): boolean {
  const principals = principalsOf(statement);
  const isMet = ([test, taken]: [string, string[]]): boolean => {
    const given = conditions.get(test);
    if (!given) return false;
    return isNegated(test)
      ? taken.every((value) => given.includes(value))
      : given.every((value) => taken.includes(value));
  };
  return (principals.includes("*") || principals.includes(principal)) && [...conditionsOf(statement)].every(isMet);
}

/** Those whom the `removed` statements let send, and none of the `remaining` ones is sure to. */
export function sendersShutOut(removed: readonly JsonObject[], remaining: readonly JsonObject[]): string[] {
  const staying = remaining.map(canonicalStatement).filter(letsSend);
  const senders = removed.map(canonicalStatement).filter(letsSend).flatMap(sendersOf);
  const lost = senders.filter((sender) => !staying.some((statement) => admits(statement, sender)));
  const described = lost.map(({ principal, conditions }) => {
    const values = [...conditions].flatMap(([test, taken]) => (isNegated(test) ? [] : taken));
    return `${principal === "*" ? "anyone" : principal}${values.length > 0 ? ` (${values.join(", ")})` : ""}`;
  });
  return [...new Set(described)];
}
