import type { Location } from "../arn.js";
import { isAttribute, type Patch } from "../resource.js";

/** A KMS key may be given as an id, an ARN or an alias. One that AWS manages already allows its whole account. */
export function keyArns(keys: Iterable<string>, { partition, region, account }: Location): string[] {
  const local = `arn:${partition}:kms:${region}:${account}:`;
  return [...keys]
    .map((key) => (key.startsWith("arn:") ? key : local + (key.startsWith("alias/") ? key : `key/${key}`)))
    .filter((arn) => !arn.includes(":alias/aws/"));
}

export function isAlias(keyArn: string): boolean {
  return keyArn.includes(":alias/");
}

/** A name does not tell the role's path, which its ARN includes. */
export function roleArn(name: string, { partition, account }: Location): string {
  return `arn:${partition}:iam::${account}:role/${name}`;
}

/** What a policy names for a role that is given by its ARN, or by its name and so with any path. */
export function rolePatterns(role: string, here: Location): string[] {
  return role.startsWith("arn:") ? [role] : [roleArn(role, here), roleArn(`*/${role}`, here)];
}

/** The roles that these settings hand to SNS. */
export function passedRoles(fields: Patch): string[] {
  return Object.entries(fields).flatMap(([field, value]) =>
    value && isAttribute(field) && field.endsWith("RoleArn") ? [value] : [],
  );
}

/** Undefined unless the version table is in DynamoDB. */
export function tableArn(stateUrl: string, { partition, region, account }: Location): string | undefined {
  const table = /^dynamodb:(?:\/\/)?(.+)$/i.exec(stateUrl)?.[1];
  return table && `arn:${partition}:dynamodb:${region}:${account}:table/${table}`;
}
