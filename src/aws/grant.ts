import pLimit from "p-limit";
import { FanoutError, hasCode } from "../base/errors.js";
import { parseJson } from "../base/json.js";
import type { Live } from "../engine/ports/cloud.js";
import { INLINE_POLICY_LIMIT } from "../topology/grants.js";
import type { Address } from "../topology/resource.js";
import type { Connection } from "./connection.js";
import { unlessMissing } from "./errors.js";

type Grant = Extract<Address, { kind: "grant" }>;

/** IAM returns documents URL-encoded. Some emulators do not. */
function decoded(document: string): string {
  return parseJson(document) === undefined ? decodeURIComponent(document) : document;
}

/** The codes stay as they are, since the engine acts on them. */
function explained(error: unknown, role: string, policy: string, account: string): unknown {
  if (hasCode(error, "not-found")) {
    return new FanoutError(error.code, `There is no IAM role "${role}" in account ${account}.`, {
      hint: "A grant gives rights to a role that exists. Create the role first, or correct its name in the migration.",
      cause: error.cause,
    });
  }
  if (!hasCode(error, "aws-rejected") || !/^LimitExceeded/.test((error.cause as Error).name)) return error;
  const sizes = `IAM allows ${INLINE_POLICY_LIMIT} characters for all of a role's inline policies together`;
  const shares = `ours needs ${policy.length}, and its others take more than the remaining ${INLINE_POLICY_LIMIT - policy.length}`;
  return new FanoutError(error.code, `The role "${role}" has no room for this grant. ${sizes}: ${shares}.`, {
    hint: [
      `\`aws iam list-role-policies --role-name ${role}\` shows them; each app and environment has one of its own.`,
      "Turn one that is not Fanout's into a managed policy, which does not count, or grant to another role.",
    ].join("\n"),
    cause: error.cause,
  });
}

/** Inline policies of IAM roles. */
export class Grants {
  readonly #aws: Connection;
  /** IAM publishes no rate, and rejects concurrent changes. */
  readonly #serially = pLimit(1);

  constructor(aws: Connection) {
    this.#aws = aws;
  }

  async read({ role, policyName }: Grant): Promise<Live | undefined> {
    const [iam, { GetRolePolicyCommand }] = await Promise.all([this.#aws.iam(), import("./iam-client.js")]);
    const found = await unlessMissing(iam.send(new GetRolePolicyCommand({ RoleName: role, PolicyName: policyName })));
    return found && { fields: { PolicyDocument: decoded(found.PolicyDocument ?? "{}") } };
  }

  async put({ role, policyName }: Grant, PolicyDocument = ""): Promise<void> {
    const [iam, { PutRolePolicyCommand }] = await Promise.all([this.#aws.iam(), import("./iam-client.js")]);
    await this.#serially(() =>
      iam.send(new PutRolePolicyCommand({ RoleName: role, PolicyName: policyName, PolicyDocument })),
    ).catch((error: unknown) => {
      throw explained(error, role, PolicyDocument, this.#aws.account);
    });
  }

  async delete({ role, policyName }: Grant): Promise<void> {
    const [iam, { DeleteRolePolicyCommand }] = await Promise.all([this.#aws.iam(), import("./iam-client.js")]);
    await this.#serially(() =>
      unlessMissing(iam.send(new DeleteRolePolicyCommand({ RoleName: role, PolicyName: policyName }))),
    );
  }
}
