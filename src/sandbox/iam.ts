import { elements, type Params, type QueryAction } from "./action.js";
import { SnsError, snsSuccessResponse } from "./fauxqs/parts.js";

function keyOf({ RoleName, PolicyName }: Params): [string, string] {
  if (!RoleName || !PolicyName) throw new SnsError("ValidationError", "RoleName and PolicyName are required.");
  return [RoleName, PolicyName];
}

function missing({ RoleName, PolicyName }: Params): SnsError {
  return new SnsError("NoSuchEntity", `The role ${RoleName} has no policy named ${PolicyName}.`, 404);
}

/** Inline role policies, kept and never enforced. Every role is taken to exist. */
export const IAM_ACTIONS: Record<string, QueryAction> = {
  putRolePolicy(params, { database }) {
    if (!params.PolicyDocument) throw new SnsError("MalformedPolicyDocument", "PolicyDocument is required.");
    database.prepare("REPLACE INTO iam_role_policies VALUES (?, ?, ?)").run(...keyOf(params), params.PolicyDocument);
    return snsSuccessResponse("PutRolePolicy", "");
  },

  getRolePolicy(params, { database }) {
    const [RoleName, PolicyName] = keyOf(params);
    const select = database.prepare("SELECT document FROM iam_role_policies WHERE role = ? AND name = ?");
    const row = select.get(RoleName, PolicyName);
    if (!row) throw missing(params);
    const PolicyDocument = encodeURIComponent(row.document);
    return snsSuccessResponse("GetRolePolicy", elements({ RoleName, PolicyName, PolicyDocument }));
  },

  deleteRolePolicy(params, { database }) {
    const remove = database.prepare("DELETE FROM iam_role_policies WHERE role = ? AND name = ?");
    if (remove.run(...keyOf(params)).changes === 0) throw missing(params);
    return snsSuccessResponse("DeleteRolePolicy", "");
  },
};
