import type { FilterScope } from "./filter.js";
import { readPolicy } from "./policy.js";

/**
 * Why SNS would refuse a filter policy, given as an object or as JSON text. Empty when it is valid.
 *
 * @example
 * validateFilter({ type: "paid" }); // ['Filter key "type": its value must be a list; write ["paid"]']
 */
export function validateFilter(policy: unknown, scope: FilterScope = "MessageAttributes"): string[] {
  return readPolicy(policy, scope).problems;
}
