import { roleArn, rolePatterns } from "../../topology/iam/arns.js";
import { type IamNeed, type IamTarget, needing, needingAll } from "../../topology/iam/need.js";
import type { AddressOf, ResourceOf } from "../../topology/resource.js";
import type { Topology } from "../../topology/topology.js";
import type { Call, Permissions } from "../kind.js";
import { roleName } from "./policy.js";

const READ = { sid: "ReadGrants", actions: ["iam:GetRolePolicy"] };
const MANAGE = { sid: "ManageGrants", actions: ["iam:DeleteRolePolicy", "iam:PutRolePolicy"] } as const;

/** Only the role's name is stored. Where the migration gives its ARN, a policy can name exactly that. */
function targetOf(role: string, { model, scope }: Topology): IamTarget {
  const asWritten = [...model.grants.keys()].find((each) => roleName(each) === role) ?? role;
  return { resource: roleArn(role, scope), allowedOn: rolePatterns(asWritten, scope), role };
}

function needs({ role }: ResourceOf<"grant">, call: Call, topology: Topology): IamNeed[] {
  switch (call.is) {
    case "read":
      return needingAll(READ, targetOf(role, topology));
    case "create":
    case "update":
      return needing(MANAGE, ["iam:PutRolePolicy"], targetOf(role, topology));
    case "delete":
      return needing(MANAGE, ["iam:DeleteRolePolicy"], targetOf(role, topology));
    case "move":
    case "operate":
      return [];
  }
}

export const permissions: Permissions<AddressOf<"grant">> = { needs };
