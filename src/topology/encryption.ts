import type { Fields } from "./resource.js";

/** Its key, if AWS manages that, as it does alias/aws/sqs. Such a key's policy cannot be edited to admit a service. */
export function awsKeyOf(fields: Fields): string | undefined {
  return /alias\/aws\/[\w-]+$/.exec(fields.KmsMasterKeyId ?? "")?.[0];
}

export function hasAwsKey(queue: Fields): boolean {
  return awsKeyOf(queue) !== undefined;
}
