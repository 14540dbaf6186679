// STS, and IAM's inline role policies.
import { AwsError, callerArn, routine } from "./errors.js";
import { parsePolicy, permits } from "./policy.js";
import { type Context, type Handlers, Versioned, type World } from "./world.js";

type AtPolicy = { RoleName: string; PolicyName: string };

const noSuchEntity = (what: string) => routine(new AwsError("NoSuchEntity", `The ${what} cannot be found.`, 404));

const roleArn = (name: string, { account }: Context) => `arn:aws:iam::${account}:role/${name}`;

/** IAM keeps the case in which a role was named, and ignores it when it looks one up. */
function findRole(name: string, context: Context) {
  const wanted = roleArn(name, context).toLowerCase();
  return [...context.world.roles].find(([arn]) => arn.toLowerCase() === wanted)?.[1];
}

function policiesOf(role: string, context: Context) {
  const policies = findRole(role, context);
  if (!policies) throw noSuchEntity(`role with name ${role}`);
  return policies;
}

/** By role ARN, its policies as they have been. Other services see a change late. */
class PastPolicies extends Map<string, Versioned<string[]>> {}

function remember(role: string, context: Context) {
  const [past, key] = [context.world.state(PastPolicies), roleArn(role, context).toLowerCase()];
  if (!past.has(key)) past.set(key, new Versioned([]));
  past.get(key)?.set([...policiesOf(role, context).values()], context.stamp());
}

function allowedBy(documents: string[], action: string, resource: string) {
  const statements = documents.flatMap((document) => JSON.parse(document).Statement);
  const policy = JSON.stringify({ Statement: statements.map((statement) => ({ ...statement, Principal: "*" })) });
  return permits(policy, { principals: [], action, resource, keys: {} });
}

/** By the role's own policies at that time. */
export function roleMay(world: World, role: string, action: string, resource: string, time: number) {
  return allowedBy(world.state(PastPolicies).get(role.toLowerCase())?.at(time) ?? [], action, resource);
}

export const stsHandlers = {
  GetCallerIdentity: (_input, { account }) => ({ Account: account, Arn: callerArn(account), UserId: "AIDADEPLOYER" }),
} satisfies Handlers;

export const iamHandlers = {
  CreateRole({ RoleName }: { RoleName: string }, context) {
    const Arn = roleArn(RoleName, context);
    if (findRole(RoleName, context)) throw new AwsError("EntityAlreadyExists", `${RoleName} already exists.`, 409);
    context.world.roles.set(Arn, new Map());
    return { Role: { RoleName, Arn } };
  },

  DeleteRole({ RoleName }: { RoleName: string }, context) {
    if (policiesOf(RoleName, context).size > 0) throw new AwsError("DeleteConflict", `${RoleName} has policies.`, 409);
    context.world.roles.delete(roleArn(RoleName, context));
  },

  PutRolePolicy({ RoleName, PolicyName, PolicyDocument }: AtPolicy & { PolicyDocument: string }, context) {
    if (!/^[\w+=,.@-]{1,128}$/.test(PolicyName)) throw new AwsError("ValidationError", "The policyName is invalid.");
    const policies = policiesOf(RoleName, context);
    const malformed = (reason: string) => new AwsError("MalformedPolicyDocument", `The policy ${reason}.`);
    const { Statement } = parsePolicy(PolicyDocument, malformed);
    if (Statement.some((each) => each.Principal || !(each.Resource || "NotResource" in each))) {
      throw malformed("needs a Resource, and no Principal, in each statement");
    }
    const together = [...new Map(policies).set(PolicyName, PolicyDocument).values()].join("");
    if (together.replace(/\s/g, "").length > 10_240) {
      throw new AwsError("LimitExceeded", `Maximum policy size of 10240 bytes exceeded for role ${RoleName}`, 409);
    }
    policies.set(PolicyName, PolicyDocument);
    remember(RoleName, context);
  },

  GetRolePolicy({ RoleName, PolicyName }: AtPolicy, context) {
    const document = policiesOf(RoleName, context).get(PolicyName);
    if (!document) throw noSuchEntity(`role policy with name ${PolicyName}`);
    return { RoleName, PolicyName, PolicyDocument: encodeURIComponent(document) };
  },

  DeleteRolePolicy({ RoleName, PolicyName }: AtPolicy, context) {
    if (!policiesOf(RoleName, context).delete(PolicyName)) throw noSuchEntity(`role policy with name ${PolicyName}`);
    remember(RoleName, context);
  },

  /** Only for a role that was created here. */
  SimulatePrincipalPolicy(
    input: { PolicySourceArn: string; ActionNames: string[]; ResourceArns: string[] },
    { world },
  ) {
    const { PolicySourceArn: role, ActionNames, ResourceArns } = input;
    if (!world.roles.has(role)) throw new AwsError("InvalidAction", "iam:SimulatePrincipalPolicy is not served here.");
    const verdict = (action: string, resource: string) => ({
      EvalActionName: action,
      EvalResourceName: resource,
      EvalDecision: roleMay(world, role, action, resource, Infinity) ? "allowed" : "implicitDeny",
      MatchedStatements: [...(world.roles.get(role) ?? [])]
        .filter(([, document]) => allowedBy([document], action, resource))
        .map(([name]) => ({ SourcePolicyId: `role_${role.split("/").at(-1)}_${name}` })),
    });
    return { EvaluationResults: ActionNames.flatMap((action) => ResourceArns.map((arn) => verdict(action, arn))) };
  },
} satisfies Handlers;
