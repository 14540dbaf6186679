import { type Fields, formatted, optional, required } from "../../files/shape.js";
import type { DeletionOf, Grant } from "../../topology/model.js";
import type { Declared, Meaning } from "../shared/declare/declaring.js";
import type { Draft } from "../shared/declare/draft.js";
import { NAMES, operationField } from "../shared/declare/fields.js";
import { referenceTo } from "../shared/declare/restating.js";
import { keyOf } from "../shared/declare/state.js";
import { grant, RIGHTS, revoke } from "./operations.js";
import { grantPolicyName, lowerGrant, roleName } from "./policy.js";

const ACCESS: Fields = {
  role: required(
    formatted(/^(arn:[\w-]+:iam::\d{12}:role\/([!-~]+\/)?)?[\w+=,.@-]{1,64}$/, "an IAM role's name or ARN"),
    "The IAM role.",
  ),
  publish: optional(NAMES, "Topics to publish to, or queues to send to."),
  consume: optional(NAMES, "Queues to receive from."),
};

function meaning({ role, publish, consume }: Grant): Meaning {
  return {
    title: `grant to "${role}"`,
    fields: { publish: publish.map(keyOf).sort(), consume: consume.map(keyOf).sort() },
  };
}

function lower(draft: Draft): void {
  for (const granted of draft.model.grants.values()) {
    for (const name of [...granted.publish, ...granted.consume]) draft.use(name, granted.origin);
    const resource = lowerGrant(granted, draft.resources, draft.scope, draft.findings);
    draft.add({ resource, source: { adopt: false, created: granted.origin, origins: {} } });
  }
}

export const declaring: Declared<"grants", DeletionOf<"grant">> = {
  table: "grants",
  operations: {
    grant: { verb: "permit", field: operationField("Let an IAM role publish or consume.", ACCESS), apply: grant },
    revoke: {
      verb: "permit",
      field: operationField("Take back what grant gave; with only a role, all of it.", ACCESS, { shorthand: "role" }),
      apply: revoke,
    },
  },
  meaning,
  restating: {
    members: (row) =>
      RIGHTS.flatMap((right) =>
        row[right].map((name) => ({ fields: { role: row.role, [right]: [referenceTo(name)] }, uses: name })),
      ),
  },
  references: ({ role, publish, consume }) =>
    [...publish, ...consume].map((to) => ({ to, by: `the grant to "${role}"`, fix: "Put a revoke before this." })),
  lower,
  removals: ({ role }, scope) => [
    { address: { kind: "grant", role: roleName(role), policyName: grantPolicyName(scope) } },
  ],
};
