/** A rule's targets as fields: one for each, so that ours and other people's can live side by side. */

import { isObject, type JsonObject, parseObject } from "../../base/json.js";
import type { Patch } from "../../topology/resource.js";

/** `target:ID` holds the target as PutTargets takes it, without its Id. */
export const TARGET = "target:";

/** AWS does not raise this quota. */
export const MAX_TARGETS = 5;

export interface Target {
  id: string;
  field: string;
  arn: string;
  deadLetterArn: string | undefined;
  roleArn: string | undefined;
}

interface Stored {
  Arn?: string;
  RoleArn?: string;
  DeadLetterConfig?: { Arn?: string };
}

export function targetsOf(fields: Patch): Target[] {
  return Object.entries(fields).flatMap(([field, text]) => {
    if (!field.startsWith(TARGET) || !text) return [];
    const { Arn = "", RoleArn, DeadLetterConfig }: Stored = parseObject(text);
    return { id: field.slice(TARGET.length), field, arn: Arn, deadLetterArn: DeadLetterConfig?.Arn, roleArn: RoleArn };
  });
}

/** The Ids of the targets that the patch removes. */
export function removedTargets(patch: Patch): string[] {
  const fields = Object.keys(patch).filter((field) => field.startsWith(TARGET) && patch[field] === null);
  return fields.map((field) => field.slice(TARGET.length));
}

/** Where EventBridge writes because of the target. */
export function destinationsOf({ arn, deadLetterArn }: Target): string[] {
  return deadLetterArn ? [arn, deadLetterArn] : [arn];
}

/** An empty mapping asks for nothing, and AWS need not show it again. */
export function withoutEmpty(object: JsonObject): JsonObject {
  const members = Object.entries(object).map(([key, value]) => [key, isObject(value) ? withoutEmpty(value) : value]);
  return Object.fromEntries(members.filter(([, value]) => !isObject(value) || Object.keys(value).length > 0));
}
