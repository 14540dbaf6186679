import { type JsonObject, parseObject } from "../base/json.js";

/**
 * What a resource holds, flat, so that one diff, one before-image and one patch serve everything: an AWS attribute by
 * its own name, a tag as `tag:KEY`, a policy statement as `policy:SID`. A missing attribute is at its default.
 */
export type Fields = Record<string, string>;

/** Fields to write. Null resets an attribute, or removes a tag or a statement. */
export type Patch = Record<string, string | null>;

export type Address =
  | { kind: "topic"; arn: string }
  | { kind: "queue"; arn: string }
  /** Our statement in the policy of someone else's queue. */
  | { kind: "permission"; arn: string }
  | { kind: "subscription"; topicArn: string; protocol: string; endpoint: string }
  /** One entry of a bucket's notifications. `name` is only shown: it is the migrations' name for it, or else its Id. */
  | { kind: "notification"; bucket: string; entryId: string; name: string }
  | { kind: "alarm"; arn: string }
  | { kind: "parameter"; path: string }
  | { kind: "trigger"; queueArn: string; functionArn: string }
  /** Our statement in a function's policy, which admits the topic. */
  | { kind: "invocation"; topicArn: string; functionArn: string; statementId: string }
  | { kind: "rule"; arn: string }
  /** An inline policy of a role, in the field `PolicyDocument`. */
  | { kind: "grant"; role: string; policyName: string };

/** What AWS holds, or should. */
export type Resource<A extends Address = Address> = A & {
  fields: Fields;
  /** Statements that others wrote are removed. */
  exclusivePolicy?: true;
  /** No longer managed, and left in AWS. */
  forgotten?: true;
};

export type AddressOf<Kind extends Address["kind"]> = Extract<Address, { kind: Kind }>;

export type ResourceOf<Kind extends Address["kind"]> = Extract<Resource, { kind: Kind }>;

/** By key. */
export type Resources = ReadonlyMap<string, Resource>;

export const TAG = "tag:";
export const STATEMENT = "policy:";
/** Holds `<app>/<env>`. */
export const OWNER = `${TAG}fanout:owner`;
/** Tells what was adopted from what was created, should the version table be lost. */
export const ADOPTED = `${TAG}fanout:adopted`;

export function ownerOf({ app, env }: { app: string; env: string }): string {
  return `${app}/${env}`;
}

function withPrefix<Value>(fields: Record<string, Value>, prefix: string): Record<string, Value> {
  const names = Object.keys(fields).filter((field) => field.startsWith(prefix));
  return Object.fromEntries(names.map((field) => [field.slice(prefix.length), fields[field] as Value]));
}

export function isAttribute(field: string): boolean {
  return !field.includes(":");
}

/** One of several, such as a rule's target, that a kind keeps under a prefix of its own. Others may add theirs. */
export function isEntry(field: string): boolean {
  return !isAttribute(field) && !field.startsWith(TAG) && !field.startsWith(STATEMENT);
}

export function attributesOf<Value>(fields: Record<string, Value>): Record<string, Value> {
  return Object.fromEntries(Object.entries(fields).filter(([field]) => isAttribute(field)));
}

export function tagsOf<Value>(fields: Record<string, Value>): Record<string, Value> {
  return withPrefix(fields, TAG);
}

export function tagFields(tags: Record<string, string>): Fields {
  return Object.fromEntries(Object.entries(tags).map(([key, value]) => [TAG + key, value]));
}

export function statementsOf(fields: Fields): JsonObject[] {
  return Object.values(withPrefix(fields, STATEMENT)).map(parseObject);
}

export function patched(fields: Fields, patch: Patch): Fields {
  const entries = Object.entries({ ...fields, ...patch });
  return Object.fromEntries(entries.filter((entry): entry is [string, string] => entry[1] !== null));
}

export function ofKind<Kind extends Address["kind"]>(resources: Resources, kind: Kind): ResourceOf<Kind>[] {
  return [...resources.values()].filter((resource): resource is ResourceOf<Kind> => resource.kind === kind);
}
