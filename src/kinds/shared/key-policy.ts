/** A KMS key is its owner's: Fanout reads it, and never writes it. */

import { DescribeKeyCommand, GetKeyPolicyCommand, KMSClient } from "@aws-sdk/client-kms";
import type { Connection } from "../../aws/connection.js";
import { unlessMissing } from "../../aws/errors.js";
import { hasCode } from "../../base/errors.js";
import { parseArn } from "../../topology/arn.js";
import type { Key } from "../../topology/encryption.js";
import { statementsIn } from "../../topology/policy.js";

/** By the ARN of the key or of an alias. Undefined if it does not exist. */
export async function readKey(arn: string, aws: Connection): Promise<Key | undefined> {
  const kms = aws.client("kms", KMSClient, parseArn(arn).region);
  const described = await unlessMissing(kms.send(new DescribeKeyCommand({ KeyId: arn })));
  if (!described) return undefined;
  const { Arn = arn, KeyState = "Enabled", KeyManager } = described.KeyMetadata ?? {};
  const key = { arn: Arn, state: KeyState, isAwsManaged: KeyManager === "AWS" };
  // GetKeyPolicy takes no alias, and never crosses accounts (KMS API reference).
  if (key.isAwsManaged || parseArn(Arn).account !== aws.account) return key;
  try {
    const { Policy } = await kms.send(new GetKeyPolicyCommand({ KeyId: Arn, PolicyName: "default" }));
    return { ...key, statements: statementsIn(Policy) };
  } catch (error) {
    if (hasCode(error, "access-denied")) return key;
    throw error;
  }
}
