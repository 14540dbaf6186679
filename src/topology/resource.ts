import { type JsonObject, parseObject } from "../base/json.js";
import { type Location, shortName } from "./arn.js";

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
  /** An inline policy of a role, in the field `PolicyDocument`. */
  | { kind: "grant"; role: string; policyName: string };

/** What AWS holds, or should. */
export type Resource = Address & {
  fields: Fields;
  /** Statements that others wrote are removed. */
  exclusivePolicy?: true;
  /** No longer managed, and left in AWS. */
  forgotten?: true;
};

export type ResourceOf<Kind extends Address["kind"]> = Extract<Resource, { kind: Kind }>;

/** By `keyOf`. */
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

/** A topic's or queue's key is its ARN. Keys are stored, so they must never change. */
export function keyOf(address: Address): string {
  switch (address.kind) {
    case "topic":
    case "queue":
      return address.arn;
    case "permission":
      return `permission ${address.arn}`;
    case "subscription":
      return `${address.topicArn} ${address.protocol} ${address.endpoint}`;
    case "grant":
      return `grant ${address.role}`;
  }
}

/** With an HTTPS endpoint's password hidden, as SNS itself lists it. */
export function shownEndpoint(endpoint: string): string {
  return endpoint.replace(/^(https?:\/\/[^:/@]*):[^/]*@/i, "$1:****@");
}

/** An endpoint as output shows it: a queue by its name, and a URL without the secrets that it may carry. */
export function endpointId(endpoint: string, here: Location): string {
  return shortName(shownEndpoint(endpoint), here).replace(/([?&](?:password|pwd|token|secret)=)[^&]*/gi, "$1****");
}

/** The `id` in JSON output. */
export function idOf(address: Address, here: Location): string {
  if (address.kind === "grant") return address.role;
  if (address.kind !== "subscription") return shortName(address.arn, here);
  return `${shortName(address.topicArn, here)} -> ${endpointId(address.endpoint, here)}`;
}

/** Users see a permission as a change to the queue. */
export function kindOf({ kind }: Address): "topic" | "queue" | "subscription" | "grant" {
  return kind === "permission" ? "queue" : kind;
}

/** Such as `queue dev-billing`. */
export function describe(address: Address, here: Location): string {
  return `${kindOf(address)} ${idOf(address, here)}`;
}

function withPrefix<Value>(fields: Record<string, Value>, prefix: string): Record<string, Value> {
  const names = Object.keys(fields).filter((field) => field.startsWith(prefix));
  return Object.fromEntries(names.map((field) => [field.slice(prefix.length), fields[field] as Value]));
}

export function isAttribute(field: string): boolean {
  return !field.includes(":");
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

/** The ARN of the dead-letter queue of a queue or a subscription. */
export function deadLetterOf(fields: Fields | Patch): string | undefined {
  const arn = parseObject(fields.RedrivePolicy).deadLetterTargetArn;
  return typeof arn === "string" ? arn : undefined;
}

/** The queues that SNS writes to for this subscription: its endpoint and its dead-letter queue. */
export function queuesWrittenBy(subscription: ResourceOf<"subscription">): string[] {
  const deadLetter = deadLetterOf(subscription.fields);
  return [...(subscription.protocol === "sqs" ? [subscription.endpoint] : []), ...(deadLetter ? [deadLetter] : [])];
}

export function ofKind<Kind extends Address["kind"]>(resources: Resources, kind: Kind): ResourceOf<Kind>[] {
  return [...resources.values()].filter((resource): resource is ResourceOf<Kind> => resource.kind === kind);
}
