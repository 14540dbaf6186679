import pLimit from "p-limit";
import type { Live } from "../engine/cloud.js";
import { parseJson } from "../topology/json.js";
import type { Address } from "../topology/resource.js";
import type { Connection } from "./connection.js";
import { unlessMissing } from "./errors.js";

type Grant = Extract<Address, { kind: "grant" }>;

/** IAM returns documents URL-encoded. Some emulators do not. */
function decoded(document: string): string {
  return parseJson(document) === undefined ? decodeURIComponent(document) : document;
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

  async put({ role, policyName }: Grant, PolicyDocument: string | undefined): Promise<void> {
    const [iam, { PutRolePolicyCommand }] = await Promise.all([this.#aws.iam(), import("./iam-client.js")]);
    await this.#serially(() =>
      iam.send(new PutRolePolicyCommand({ RoleName: role, PolicyName: policyName, PolicyDocument })),
    );
  }

  async delete({ role, policyName }: Grant): Promise<void> {
    const [iam, { DeleteRolePolicyCommand }] = await Promise.all([this.#aws.iam(), import("./iam-client.js")]);
    await this.#serially(() =>
      unlessMissing(iam.send(new DeleteRolePolicyCommand({ RoleName: role, PolicyName: policyName }))),
    );
  }
}
