/** https://docs.aws.amazon.com/eventbridge/latest/userguide/eb-create-pattern-operators.html */

import { isObject, type Json, listOf } from "../../base/json.js";
import { accepts, type Bound, type Condition, type Scalar } from "../filter/condition.js";
import { OPERATORS as FILTER_OPERATORS, readCondition, readNumeric } from "../filter/operators.js";
import { quote } from "../filter/quote.js";
import { splitWildcard } from "../filter/wildcard.js";

/** A condition as a filter has it. With `anyCase`, its text is in lower case, and a value is lowered to compare. */
export type Matcher = Condition & { anyCase?: true };

/** A matcher, or what is wrong with it. */
type Reading = Matcher | string;

export const OPERATORS = [...FILTER_OPERATORS, "exactly"];
const EXCLUDABLE = ["prefix", "suffix", "equals-ignore-case", "wildcard"];

const LARGEST_NUMBER = 5e9;
const STEPS_PER_UNIT = 1e6;

/** Reads one item of a key's list. */
export function readMatcher(source: Json): Reading {
  if (Array.isArray(source)) return readCondition(source);
  if (!isObject(source)) return { kind: "equals", value: source, source };
  const [operator, operand] = onlyEntry(source) ?? [];
  switch (operator) {
    case "exactly":
      if (typeof operand === "string") return { kind: "equals", value: operand, source };
      return `exactly takes one string, not ${quote(operand ?? null)}`;
    case "prefix":
    case "suffix":
      return isObject(operand) ? readInAnyCase(operator, operand) : readCondition(source);
    case "wildcard":
      return typeof operand === "string" ? readWildcard(operand) : readCondition(source);
    case "numeric":
      return readNumeric(operand ?? null, rangeProblem);
    case "anything-but":
      return readAnythingBut(operand ?? null);
    default:
      return readCondition(source);
  }
}

/** Whether one value of an event meets the matcher. */
export function passes(matcher: Matcher, value: Scalar): boolean {
  switch (matcher.kind) {
    case "equals":
      return value === matcher.value;
    case "numeric":
      return typeof value === "number" && matcher.bounds.every((bound) => isWithin(bound, value));
    case "exists":
      return true;
    case "anything-but":
      return !matcher.excluded.some((excluded) => passes(excluded, value));
    default:
      return accepts(matcher, matcher.anyCase && typeof value === "string" ? value.toLowerCase() : value);
  }
}

function isWithin(bound: Bound, value: number): boolean {
  if (Math.abs(value) > LARGEST_NUMBER) return false;
  const difference = Math.round(value * STEPS_PER_UNIT) - Math.round(bound.value * STEPS_PER_UNIT);
  if (difference === 0) return bound.operator.endsWith("=");
  return bound.operator.startsWith(difference > 0 ? ">" : "<");
}

function rangeProblem(value: number): string | undefined {
  if (Math.abs(value) <= LARGEST_NUMBER) return undefined;
  return `${value} is outside the range that EventBridge compares, -5000000000 to 5000000000`;
}

function onlyEntry(value: Json): [string, Json] | undefined {
  const entries = isObject(value) ? Object.entries(value) : [];
  return entries.length === 1 ? entries[0] : undefined;
}

function readInAnyCase(operator: string, operand: Json): Reading {
  const [inner, text] = onlyEntry(operand) ?? [];
  if (inner !== "equals-ignore-case" || typeof text !== "string") {
    return `${operator} takes one string, or {"equals-ignore-case": …} with one string, not ${quote(operand)}`;
  }
  const lowered = readCondition({ [operator]: text.toLowerCase() });
  return typeof lowered === "string" ? lowered : { ...lowered, anyCase: true, source: { [operator]: operand } };
}

function readWildcard(text: string): Reading {
  if (text.replace(/\\[*\\]/g, "").includes("\\")) {
    return `in the wildcard ${quote(text)}, a backslash may only stand before a star or another backslash`;
  }
  const parts = splitWildcard(text);
  if (parts.slice(1, -1).includes("")) return `the wildcard ${quote(text)} has two stars in a row; one does the same`;
  const source = { wildcard: text };
  if (parts.length === 1) return { kind: "equals", value: parts.join(""), source };
  return { kind: "pattern", operator: "wildcard", parts, source };
}

function readAnythingBut(operand: Json): Reading {
  const excluded: Matcher[] = [];
  for (const reading of isObject(operand) ? readExcludedTexts(operand) : readExcludedValues(operand)) {
    if (typeof reading === "string") return reading;
    excluded.push(reading);
  }
  return {
    kind: "anything-but",
    excluded,
    values: new Set(excluded.flatMap((each) => (each.kind === "equals" ? [each.value] : []))),
    patterns: excluded.filter((each) => each.kind !== "equals"),
    source: { "anything-but": operand },
  };
}

function readExcludedValues(operand: Json): Reading[] {
  const values = listOf(operand);
  const areAll = (type: string): boolean => values.length > 0 && values.every((value) => typeof value === type);
  if (areAll("string") || areAll("number")) return values.map(readMatcher);
  return [`anything-but takes a string, a number, or a list of only strings or only numbers, not ${quote(operand)}`];
}

function readExcludedTexts(operand: Json): Reading[] {
  const [operator = "", given] = onlyEntry(operand) ?? [];
  if (!EXCLUDABLE.includes(operator)) {
    return [`anything-but can hold one of ${EXCLUDABLE.join(", ")}, not ${quote(operand)}`];
  }
  const texts = listOf(given);
  if (texts.length === 0 || texts.some((text) => typeof text !== "string")) {
    return [`under anything-but, ${operator} takes a string or a list of strings, not ${quote(given ?? null)}`];
  }
  if ((operator === "prefix" || operator === "suffix") && texts.includes("")) {
    return [`under anything-but, a ${operator} cannot be empty, since all text has that ${operator}`];
  }
  return texts.map((text) => readMatcher({ [operator]: text }));
}
