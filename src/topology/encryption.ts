import type { JsonObject } from "../base/json.js";
import { parseArn } from "./arn.js";
import { keyArns } from "./iam/arns.js";
import type { Fields } from "./resource.js";

/** What KMS says of a key. */
export interface Key {
  arn: string;
  /** Such as `Enabled` or `PendingDeletion`. */
  state: string;
  isAwsManaged: boolean;
  /** Missing if its policy could not be read. */
  statements?: JsonObject[] | undefined;
}

/** Its key, if AWS manages that, as it does alias/aws/sqs. Such a key's policy cannot be edited to admit a service. */
export function awsKeyOf(fields: Fields): string | undefined {
  return /alias\/aws\/[\w-]+$/.exec(fields.KmsMasterKeyId ?? "")?.[0];
}

/** The ARN of the customer key of the topic or queue with this ARN, or of the key's alias. */
export function customerKeyOf(arn: string, { KmsMasterKeyId }: Fields): string | undefined {
  return KmsMasterKeyId ? keyArns([KmsMasterKeyId], parseArn(arn))[0] : undefined;
}
