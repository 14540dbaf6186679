/** IAM's policy simulator. */

import type { EvaluationResult } from "@aws-sdk/client-iam";
import { FanoutError, hasCode } from "../base/errors.js";
import { parseArn } from "../topology/arn.js";
import { PASSED_TO } from "../topology/iam/actions.js";
import { roleArn } from "../topology/iam/arns.js";
import type { IamNeed } from "../topology/iam/need.js";
import type { Connection } from "./connection.js";

export interface Denial extends IamNeed {
  /** The condition keys that the simulator had no value for, and that may allow the real call. */
  unknowns: string[];
}

const RESOURCES_A_CALL = 50;

/** A role's ARN with its path, or without if the role cannot be read. */
export async function fullRoleArn(aws: Connection, RoleName: string): Promise<string> {
  const [iam, { GetRoleCommand }] = await Promise.all([aws.iam(), import("./iam-client.js")]);
  try {
    return (await iam.send(new GetRoleCommand({ RoleName }))).Role?.Arn ?? roleArn(RoleName, aws);
  } catch (error) {
    if (hasCode(error, "access-denied", "not-found", "aws-rejected")) return roleArn(RoleName, aws);
    throw error;
  }
}

/** The user or role behind the caller. The simulator takes no session, and no root user. */
export async function principalOf(aws: Connection): Promise<string> {
  const [kind, role] = parseArn(aws.callerArn).name.split("/");
  if (kind === "user") return aws.callerArn;
  if (kind === "assumed-role" && role) return fullRoleArn(aws, role);
  throw new FanoutError("no-principal", `it takes a user or a role, and the caller is ${aws.callerArn}`);
}

/** For several resources IAM gives either a result for each, or one for the action with the details inside. */
function verdictsIn(result: EvaluationResult): (Denial & { allowed: boolean })[] {
  const { EvalActionName = "", EvalResourceName, EvalDecision, MissingContextValues } = result;
  const whole = { EvalResourceName, EvalResourceDecision: EvalDecision, MissingContextValues };
  return (result.ResourceSpecificResults?.length ? result.ResourceSpecificResults : [whole]).map((each) => ({
    action: EvalActionName,
    resource: each.EvalResourceName ?? "*",
    allowed: each.EvalResourceDecision === "allowed",
    unknowns: each.MissingContextValues ?? [],
  }));
}

async function ask(aws: Connection, PolicySourceArn: string, action: string, arns: string[]): Promise<Denial[]> {
  const [iam, { SimulatePrincipalPolicyCommand }] = await Promise.all([aws.iam(), import("./iam-client.js")]);
  const context = { ...PASSED_TO, "aws:RequestedRegion": parseArn(arns[0] ?? "").region || aws.region };
  const ContextEntries = Object.entries(context).map(([ContextKeyName, value]) => ({
    ContextKeyName,
    ContextKeyValues: [value],
    ContextKeyType: "string" as const,
  }));
  const question = { PolicySourceArn, ActionNames: [action], ResourceArns: arns, ContextEntries };
  const results: EvaluationResult[] = [];
  let Marker: string | undefined;
  do {
    const page = await iam.send(new SimulatePrincipalPolicyCommand({ ...question, Marker }));
    results.push(...(page.EvaluationResults ?? []));
    Marker = page.IsTruncated ? page.Marker : undefined;
  } while (Marker);
  // Silence must not pass for consent.
  if (results.length === 0) throw new FanoutError("no-verdict", `it gave no verdict on ${action}`);
  return results.flatMap(verdictsIn).filter(({ allowed }) => !allowed);
}

/** The needs that the principal's own policies do not allow. IAM publishes no rate, so the calls go one at a time. */
export async function simulate(
  aws: Connection,
  principal: string,
  needs: readonly IamNeed[],
  signal: AbortSignal,
): Promise<Denial[]> {
  const questions = new Map<string, { action: string; arns: Set<string> }>();
  for (const { action, resource } of needs) {
    const key = `${action} ${parseArn(resource).region}`;
    questions.set(key, { action, arns: (questions.get(key)?.arns ?? new Set<string>()).add(resource) });
  }
  const denials: Denial[] = [];
  for (const { action, arns } of questions.values()) {
    for (const rest = [...arns]; rest.length > 0; ) {
      signal.throwIfAborted();
      denials.push(...(await ask(aws, principal, action, rest.splice(0, RESOURCES_A_CALL))));
    }
  }
  return denials;
}
