/** The needs of whoever runs Fanout that belong to no kind of resource. */

import { DYNAMODB_ACTIONS } from "../state/dynamodb/actions.js";
import type { Location } from "../topology/arn.js";
import { rolePatterns } from "../topology/iam/arns.js";
import { type IamNeed, needingAll } from "../topology/iam/need.js";
import { allow, type Statement } from "../topology/iam/statements.js";
import type { Access } from "./reach.js";

/** `table` is the version table's ARN, if it is in DynamoDB. */
export function tableNeeds(table: string | undefined, access: Access): IamNeed[] {
  const actions = DYNAMODB_ACTIONS[access === "deploy" ? "write" : "read"];
  return table ? needingAll({ sid: "VersionTable", actions }, table) : [];
}

/** Lets a role ask the simulator about itself, and look up the paths of the other roles that its questions name. */
export function simulating(role: string, otherRoles: Iterable<string>, here: Location): Statement[] {
  return [
    ...allow("CheckPermissions", ["iam:GetRole", "iam:SimulatePrincipalPolicy"], rolePatterns(role, here)),
    ...allow("FindGrantees", ["iam:GetRole"], otherRoles),
  ];
}
