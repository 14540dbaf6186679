// KMS keys, as far as they decide whether a service can write to an encrypted topic or queue.
import { randomUUID } from "node:crypto";
import { KMS } from "@aws-sdk/client-kms";
import { AwsError, denied, routine } from "./errors.js";
import type { Plugin } from "./plugin.js";
import { permits } from "./policy.js";
import { type Context, isIn, parseArn, type Strings, type World } from "./world.js";

interface Key {
  Arn: string;
  KeyState: string;
  Policy: string;
}

/** By the ARN of the key, and of each alias. */
class Keys extends Map<string, Key> {}

type AtKey = { KeyId: string };

function arnOf(id: string, { region, account }: { region: string; account: string }) {
  if (id.startsWith("arn:")) return id;
  return `arn:aws:kms:${region}:${account}:${id.startsWith("alias/") ? id : `key/${id}`}`;
}

function keyAt(id: string, context: Context) {
  const arn = arnOf(id, context);
  if (!isIn(arn, context)) throw denied(context, arn);
  const key = context.world.state(Keys).get(arn);
  if (!key) throw routine(new AwsError("NotFoundException", `${arn} does not exist`));
  return key;
}

/** It admits the account's own principals, and no service. */
function defaultPolicy(account: string) {
  const Principal = { AWS: `arn:aws:iam::${account}:root` };
  return JSON.stringify({ Statement: [{ Effect: "Allow", Principal, Action: "kms:*", Resource: "*" }] });
}

/** Whether a service can encrypt with the key that the topic or queue `holder` names. */
export function mayEncrypt(world: World, holder: string, keyId: string, principal: string, keys: Strings) {
  const key = world.state(Keys).get(arnOf(keyId, parseArn(holder)));
  if (key?.KeyState !== "Enabled") return false;
  return ["kms:GenerateDataKey", "kms:Decrypt"].every((action) =>
    permits(key.Policy, { principals: [principal], action, resource: key.Arn, keys }),
  );
}

export const kms = {
  service: "kms",
  protocol: "json",
  client: (config) => new KMS(config),
  handlers: {
    CreateKey({ Policy }: { Policy?: string }, context) {
      const KeyId = randomUUID();
      const Arn = arnOf(KeyId, context);
      context.world
        .state(Keys)
        .set(Arn, { Arn, KeyState: "Enabled", Policy: Policy ?? defaultPolicy(context.account) });
      return { KeyMetadata: { KeyId, Arn } };
    },
    CreateAlias({ AliasName, TargetKeyId }: { AliasName: string; TargetKeyId: string }, context) {
      context.world.state(Keys).set(arnOf(AliasName, context), keyAt(TargetKeyId, context));
    },
    DisableKey({ KeyId }: AtKey, context) {
      keyAt(KeyId, context).KeyState = "Disabled";
    },
    PutKeyPolicy({ KeyId, Policy }: AtKey & { Policy: string }, context) {
      keyAt(KeyId, context).Policy = Policy;
    },
    DescribeKey({ KeyId }: AtKey, context) {
      const { Arn, KeyState } = keyAt(KeyId, context);
      return { KeyMetadata: { KeyId: Arn.split("/")[1], Arn, KeyState, KeyManager: "CUSTOMER" } };
    },
    GetKeyPolicy({ KeyId }: AtKey, context) {
      if (KeyId.includes("alias/")) throw new AwsError("InvalidArnException", "Key Aliases are not supported here.");
      return { Policy: keyAt(KeyId, context).Policy, PolicyName: "default" };
    },
  },
} satisfies Plugin<KMS>;
