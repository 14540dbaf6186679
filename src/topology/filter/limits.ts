import type { Condition } from "./condition.js";

// https://docs.aws.amazon.com/sns/latest/dg/subscription-filter-policy-constraints.html
export const MAX_KEYS = 5;
export const MAX_COMBINATIONS = 150;
export const MAX_WILDCARD_POINTS = 100;
const MAX_BYTES = 256 * 1024;
/** Each nested key or `$or` adds a combination, so no valid policy is as deep as this. */
const MAX_DEPTH = 3 * MAX_COMBINATIONS;

const TOO_LARGE = "The filter policy is larger than the 256 KB that SNS allows; shorten its values or drop some";

/** Checks, without recursion, that a value is JSON and small enough to be walked. That also catches cycles. */
export function sizeProblem(policy: unknown): string | undefined {
  const pending: [value: unknown, depth: number][] = [[policy, 0]];
  let leastBytes = 0;
  for (const [value, depth] of pending) {
    if (depth > MAX_DEPTH) return "The filter policy is nested more deeply than SNS allows; flatten it";
    if (!isJsonNode(value)) {
      return "The filter policy holds a value that is not JSON; use only strings, finite numbers, true, false, null, lists and objects";
    }
    if (typeof value === "string") leastBytes += value.length;
    if (typeof value === "object" && value !== null) {
      const keys = Array.isArray(value) ? [] : Object.keys(value);
      const children: unknown[] = Array.isArray(value) ? value : Object.values(value);
      leastBytes += children.length + keys.join("").length;
      if (leastBytes <= MAX_BYTES) for (const child of children) pending.push([child, depth + 1]);
    }
    if (leastBytes > MAX_BYTES) return TOO_LARGE;
  }
  return Buffer.byteLength(JSON.stringify(policy)) > MAX_BYTES ? TOO_LARGE : undefined;
}

function isJsonNode(value: unknown): boolean {
  if (value === null || typeof value === "string" || typeof value === "boolean") return true;
  if (typeof value === "number") return Number.isFinite(value);
  return Array.isArray(value) || Object.prototype.toString.call(value) === "[object Object]";
}

/** What one key's list costs of the wildcard budget: its patterns' points, times their number. */
export function wildcardPoints(conditions: Condition[]): number {
  const inner = conditions.flatMap((each) => (each.kind === "anything-but" ? each.patterns : [each]));
  if (!inner.some((each) => starsIn(each) > 0)) return 0;
  const points = conditions
    .map((each) => (each.kind === "anything-but" ? 1 : starsIn(each)))
    .filter((stars) => stars > 0)
    .map((stars) => (stars === 1 ? 1 : 3 * stars));
  return points.reduce((sum, each) => sum + each, 0) * points.length;
}

function starsIn(condition: Condition): number {
  return condition.kind === "pattern" && condition.operator === "wildcard" ? condition.parts.length - 1 : 0;
}
