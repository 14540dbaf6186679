import { parseArn } from "./arn.js";
import type { Finding } from "./finding.js";
import type { JsonObject } from "./json.js";
import type { Grant, Name, Scope } from "./model.js";
import { arnOf } from "./naming.js";
import { digest, policyText } from "./policy.js";
import { ownerOf, type ResourceOf, type Resources } from "./resource.js";

/** For all of a role's inline policies together, without whitespace. */
export const INLINE_POLICY_LIMIT = 10_240;

const SEND = ["sqs:GetQueueUrl", "sqs:SendMessage"];
const CONSUME = [
  "sqs:ChangeMessageVisibility",
  "sqs:DeleteMessage",
  "sqs:GetQueueAttributes",
  "sqs:GetQueueUrl",
  "sqs:ReceiveMessage",
];

function allow(Sid: string, Action: string[], arns: string[], more: JsonObject = {}): JsonObject[] {
  return arns.length === 0 ? [] : [{ Sid, Effect: "Allow", Action, Resource: [...new Set(arns)].sort(), ...more }];
}

/** Statements for using these KMS keys, each given as an id, an ARN or an alias. */
export function keyStatements(sid: string, actions: string[], keys: readonly string[], scope: Scope): JsonObject[] {
  const local = `arn:${scope.partition}:kms:${scope.region}:${scope.account}:`;
  const arns = keys
    .map((key) => (key.startsWith("arn:") ? key : local + (key.startsWith("alias/") ? key : `key/${key}`)))
    // A key that AWS manages already allows its whole account.
    .filter((arn) => !arn.includes(":alias/aws/"));
  const aliases = arns.filter((arn) => arn.includes(":alias/"));
  const byId = arns.filter((arn) => !aliases.includes(arn));
  // An alias's ARN grants nothing on its key: only this condition can name a key by alias.
  const anyKey = aliases.map((arn) => arn.replace(/:alias\/.*/, ":key/*"));
  const names = [...new Set(aliases.map((arn) => parseArn(arn).name))].sort();
  const Condition = { "ForAnyValue:StringEquals": { "kms:ResourceAliases": names } };
  return [...allow(sid, actions, byId), ...allow(`${sid}ByAlias`, actions, anyKey, { Condition })];
}

/** The digest keeps `a-b/c` apart from `a/b-c`. */
export function grantPolicyName(scope: Scope): string {
  return `${`fanout-${scope.app}-${scope.env}`.slice(0, 119)}-${digest(ownerOf(scope), 8)}`;
}

/** A role may be given by ARN, but IAM's calls take its name. */
export function roleName(role: string): string {
  return role.slice(role.lastIndexOf("/") + 1);
}

export function lowerGrant(grant: Grant, resources: Resources, scope: Scope, findings: Finding[]): ResourceOf<"grant"> {
  const arns = (names: Name[]): string[] => names.map((name) => arnOf(name, scope));
  const keys = (names: Name[]): string[] =>
    arns(names).flatMap((arn) => resources.get(arn)?.fields.KmsMasterKeyId ?? []);
  const published = (kind: Name["kind"]): string[] => arns(grant.publish.filter((name) => name.kind === kind));
  const PolicyDocument = policyText([
    ...allow("Publish", ["sns:Publish"], published("topic")),
    ...allow("Send", SEND, published("queue")),
    ...allow("Consume", CONSUME, arns(grant.consume)),
    ...keyStatements("Encrypt", ["kms:Decrypt", "kms:GenerateDataKey"], keys(grant.publish), scope),
    ...keyStatements("Decrypt", ["kms:Decrypt"], keys(grant.consume), scope),
  ]);
  if (PolicyDocument.length > INLINE_POLICY_LIMIT) {
    findings.push({
      rule: "policy-too-large",
      severity: "error",
      message: `The policy of role "${grant.role}" would have ${PolicyDocument.length} characters, and IAM allows ${INLINE_POLICY_LIMIT}.`,
      fix: "Grant it fewer topics and queues, or share them among several roles.",
      place: grant.origin.place,
    });
  }
  return { kind: "grant", role: roleName(grant.role), policyName: grantPolicyName(scope), fields: { PolicyDocument } };
}
