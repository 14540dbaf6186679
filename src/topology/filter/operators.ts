import { isObject, type Json, listOf } from "../../base/json.js";
import { parseCidr } from "./cidr.js";
import { type Bound, type Condition, comparable, stepOf } from "./condition.js";
import { quote } from "./quote.js";
import { splitWildcard } from "./wildcard.js";

/** A condition, or what is wrong with it. */
export type Reading = Condition | string;

const TEXT_OPERATORS = ["prefix", "suffix", "equals-ignore-case", "wildcard"];
export const OPERATORS = [...TEXT_OPERATORS, "anything-but", "numeric", "exists", "cidr"];

const LARGEST_NUMBER = 1e9;
const MAX_STARS = 3;

/** Reads one item of a key's list. */
export function readCondition(source: Json): Reading {
  if (Array.isArray(source)) return "a list cannot hold another list; move its values into the outer one";
  if (!isObject(source)) return numberProblem(source) ?? { kind: "equals", value: source, source };

  const [entry, ...others] = Object.entries(source);
  if (!entry || others.length > 0) {
    return `${quote(source)} must hold exactly one operator; give each its own item, as in [{"prefix": "a"}, {"suffix": "z"}]`;
  }
  const [operator, operand] = entry;
  if (TEXT_OPERATORS.includes(operator)) return readText(operator, operand);
  switch (operator) {
    case "anything-but":
      return readAnythingBut(operand);
    case "numeric":
      return readNumeric(operand, numberProblem);
    case "exists":
      if (typeof operand === "boolean") return { kind: operand ? "exists" : "absent", source };
      return `exists takes true or false without quotes, not ${quote(operand)}`;
    case "cidr": {
      const range = typeof operand === "string" && parseCidr(operand);
      if (range) return { kind: "cidr", text: operand, range, source };
      return `cidr takes one address range, such as "10.0.0.0/24" or "2001:db8::/32", not ${quote(operand)}`;
    }
    default:
      return `${quote(operator)} is not an operator; use one of ${OPERATORS.join(", ")}`;
  }
}

function numberProblem(value: Json): string | undefined {
  if (typeof value !== "number" || Math.abs(value) <= LARGEST_NUMBER) return undefined;
  return `${value} is outside the range that SNS compares, -1000000000 to 1000000000; publish and match it as a string`;
}

function readText(operator: string, text: Json): Reading {
  if (typeof text !== "string") {
    const advice = Array.isArray(text) ? `write one {"${operator}": …} item for each` : "put it in quotes";
    return `${operator} takes one string, not ${quote(text)}; ${advice}`;
  }
  const source = { [operator]: text };
  if (operator === "prefix") return { kind: "pattern", operator, parts: [text, ""], source };
  if (operator === "suffix") return { kind: "pattern", operator, parts: ["", text], source };
  if (operator === "equals-ignore-case") return { kind: operator, text, source };

  const parts = splitWildcard(text);
  if (parts.length === 1) return { kind: "equals", value: parts.join(""), source };
  if (parts.length - 1 <= MAX_STARS) return { kind: "pattern", operator: "wildcard", parts, source };
  return `the wildcard ${quote(text)} has ${parts.length - 1} stars; use at most ${MAX_STARS}`;
}

function readAnythingBut(operand: Json): Reading {
  const excluded: Condition[] = [];
  for (const reading of readExclusions(operand)) {
    if (typeof reading === "string") return reading;
    excluded.push(reading);
  }
  return {
    kind: "anything-but",
    excluded,
    values: new Set(excluded.flatMap((each) => (each.kind === "equals" ? [comparable(each.value)] : []))),
    patterns: excluded.filter((each) => each.kind !== "equals"),
    source: { "anything-but": operand },
  };
}

/** AWS keeps adding to what may stand under anything-but, so every text operator is left for it to judge. */
function readExclusions(operand: Json): Reading[] {
  const problem = `anything-but takes a value, a list of values, or one of ${TEXT_OPERATORS.join(", ")}, not ${quote(operand)}`;
  if (!isObject(operand)) return listOf(operand).map((item) => (isObject(item) ? problem : readCondition(item)));
  const [entry, ...others] = Object.entries(operand);
  if (!entry || others.length > 0 || !TEXT_OPERATORS.includes(entry[0])) return [problem];
  const texts = listOf(entry[1]);
  return texts.length > 0 ? texts.map((text) => readText(entry[0], text)) : [problem];
}

/** `rangeProblem` says why a number is too large for the service that compares it. */
export function readNumeric(operand: Json, rangeProblem: (value: number) => string | undefined): Reading {
  const malformed = `numeric takes a comparison (=, <, <=, > or >=) and a number, as in [">", 0], or a range with its lower bound first, as in [">", 0, "<=", 100], not ${quote(operand)}`;
  if (!Array.isArray(operand) || (operand.length !== 2 && operand.length !== 4)) return malformed;

  const bounds: Bound[] = [];
  const comparisons = operand.length === 2 ? [/^(=|[<>]=?)$/] : [/^>=?$/, /^<=?$/];
  for (const [index, allowed] of comparisons.entries()) {
    const [operator, value = null] = operand.slice(index * 2);
    if (typeof operator !== "string" || !allowed.test(operator)) return malformed;
    if (typeof value !== "number") return `numeric compares with a number without quotes, not ${quote(value)}`;
    const problem = rangeProblem(value);
    if (problem) return problem;
    bounds.push({ operator, value });
  }
  const [low, high] = bounds;
  if (low && high && low.value >= high.value) {
    return `the lower bound ${low.value} must be less than the upper bound ${high.value}; swap them, or use ["=", n] for one number`;
  }

  let [lowStep, highStep] = [-Infinity, Infinity];
  for (const { operator, value } of bounds) {
    const gap = operator.endsWith("=") ? 0 : 1;
    if (!operator.startsWith("<")) lowStep = stepOf(value) + gap;
    if (!operator.startsWith(">")) highStep = stepOf(value) - gap;
  }
  return { kind: "numeric", bounds, lowStep, highStep, source: { numeric: operand } };
}
