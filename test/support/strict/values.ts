// Rules for values that queues, topics and subscriptions share.
import type { AwsError } from "./errors.js";
import type { Strings } from "./world.js";

export type Reject = (reason: string) => AwsError;

/** Returns the value as it is stored, or undefined to remove it. */
export type Rule = (value: string, reject: Reject) => string | undefined;

export const inRange = (value: unknown, min: number, max: number) =>
  /^\d+$/.test(String(value)) && Number(value) >= min && Number(value) <= max;

export const range =
  (min: number, max: number): Rule =>
  (value, reject) => {
    if (!inRange(value, min, max)) throw reject(`must be an integer from ${min} to ${max}`);
    return String(Number(value));
  };

export const oneOf =
  (...choices: string[]): Rule =>
  (value, reject) => {
    if (!choices.includes(value)) throw reject(`must be ${choices.join(" or ")}`);
    return value;
  };

export const caseless =
  (rule: Rule): Rule =>
  (value, reject) =>
    rule(value.toLowerCase(), reject);

export const flag = caseless(oneOf("true", "false"));

export const text: Rule = (value) => value;

export const roleArn: Rule = (value, reject) => {
  if (!/^arn:aws:iam::\d{12}:role\/.+/.test(value)) throw reject("is not a valid role ARN");
  return value;
};

export const emptyRemoves =
  (rule: Rule): Rule =>
  (value, reject) =>
    value === "" ? undefined : rule(value, reject);

export function parseObject(value: string, reject: Reject): Record<string, unknown> {
  try {
    const parsed = JSON.parse(value);
    if (parsed?.constructor === Object) return parsed;
  } catch {}
  throw reject("is not a JSON object");
}

/** Of a topic's or a subscription's delivery policy. */
export function checkRetryPolicy(policy: unknown, reject: Reject) {
  if (policy === undefined || policy === null) return;
  const missing = ["minDelayTarget", "maxDelayTarget", "numRetries"].find((key) => !(key in Object(policy)));
  if (missing) throw reject(`has a retry policy in which ${missing} must be specified`);
}

export function without(values: Strings, ...keys: string[]) {
  return Object.fromEntries(Object.entries(values).filter(([key]) => !keys.includes(key)));
}

export function withValue(values: Strings, key: string, value: string | undefined) {
  return value === undefined ? without(values, key) : { ...values, [key]: value };
}

export function mergeTags(current: Strings, added: Strings, reject: Reject, tooMany = reject) {
  for (const [key, value] of Object.entries(added)) {
    const legal = /^[\p{L}\p{N} _.:/=+@-]*$/u.test(key + value) && !/^aws:/i.test(key);
    if (!legal || !key || key.length > 128 || value.length > 256) throw reject(`The tag "${key}" is not valid`);
  }
  const tags = { ...current, ...added };
  if (Object.keys(tags).length > 50) throw tooMany("A resource takes at most 50 tags");
  return tags;
}

export const isSubset = (part: Strings, whole: Strings) =>
  Object.entries(part).every(([key, value]) => whole[key] === value);

/** Sorts keys and lists at every depth, so that documents with one meaning are equal. */
export function sorted(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(sorted).sort((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1));
  if (typeof value !== "object" || value === null) return value;
  const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(entries.map(([key, child]) => [key, sorted(child)]));
}

export function sameValue(a = "", b = "") {
  const meaning = (value: string) => (value.startsWith("{") ? JSON.stringify(sorted(JSON.parse(value))) : value);
  return meaning(a) === meaning(b);
}
