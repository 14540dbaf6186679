/** IAM's policy simulator. */

import type { EvaluationResult, Statement } from "@aws-sdk/client-iam";
import { FanoutError, hasCode } from "../base/errors.js";
import { parseArn } from "../topology/arn.js";
import { PASSED_TO_SNS } from "../topology/iam/actions.js";
import { roleArn } from "../topology/iam/arns.js";
import type { IamNeed } from "../topology/iam/need.js";
import type { Connection } from "./connection.js";

export interface Denial extends Pick<IamNeed, "action" | "resource"> {
  /** The condition keys that the simulator had no value for, and that may allow the real call. */
  unknowns: string[];
}

interface Question {
  action: string;
  context: Record<string, string>;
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

/** IAM names an inline policy `role_ROLE_POLICY` among the statements that decided. */
function restsOn(policyName: string | undefined, matched: readonly Statement[] = []): boolean {
  return !!policyName && matched.length > 0 && matched.every((each) => each.SourcePolicyId?.endsWith(policyName));
}

/** For several resources IAM gives either a result for each, or one for the action with the details inside. */
function verdictsIn(result: EvaluationResult, without: string | undefined): (Denial & { allowed: boolean })[] {
  const { EvalActionName = "", EvalResourceName, EvalDecision, MissingContextValues, MatchedStatements } = result;
  const whole = { EvalResourceName, EvalResourceDecision: EvalDecision, MissingContextValues, MatchedStatements };
  return (result.ResourceSpecificResults?.length ? result.ResourceSpecificResults : [whole]).map((each) => ({
    action: EvalActionName,
    resource: each.EvalResourceName ?? "*",
    allowed: each.EvalResourceDecision === "allowed" && !restsOn(without, each.MatchedStatements),
    unknowns: each.MissingContextValues ?? [],
  }));
}

/** The condition keys of the real call. Policies often mention whom a role is passed to, so that always has a value. */
function contextOf({ right, resource }: IamNeed, aws: Connection): Record<string, string> {
  return { ...PASSED_TO_SNS, ...right.context, "aws:RequestedRegion": parseArn(resource).region || aws.region };
}

async function ask(
  aws: Connection,
  PolicySourceArn: string,
  { action, context }: Question,
  arns: string[],
  without: string | undefined,
): Promise<Denial[]> {
  const [iam, { SimulatePrincipalPolicyCommand }] = await Promise.all([aws.iam(), import("./iam-client.js")]);
  const ContextEntries = Object.entries(context).map(([ContextKeyName, value]) => ({
    ContextKeyName,
    ContextKeyValues: [value],
    ContextKeyType: "string" as const,
  }));
  const request = { PolicySourceArn, ActionNames: [action], ResourceArns: arns, ContextEntries };
  const results: EvaluationResult[] = [];
  let Marker: string | undefined;
  do {
    const page = await iam.send(new SimulatePrincipalPolicyCommand({ ...request, Marker }));
    results.push(...(page.EvaluationResults ?? []));
    Marker = page.IsTruncated ? page.Marker : undefined;
  } while (Marker);
  // Silence must not pass for consent.
  if (results.length === 0) throw new FanoutError("no-verdict", `it gave no verdict on ${action}`);
  return results.flatMap((result) => verdictsIn(result, without)).filter(({ allowed }) => !allowed);
}

/**
 * The needs that the principal's own policies do not allow, leaving out the inline policy named `without`. IAM
 * publishes no rate, so the calls go one at a time.
 */
export async function simulate(
  aws: Connection,
  principal: string,
  needs: readonly IamNeed[],
  signal: AbortSignal,
  without?: string,
): Promise<Denial[]> {
  const questions = new Map<string, { question: Question; arns: Set<string> }>();
  for (const need of needs) {
    const question = { action: need.action, context: contextOf(need, aws) };
    const key = JSON.stringify(question);
    questions.set(key, { question, arns: (questions.get(key)?.arns ?? new Set<string>()).add(need.resource) });
  }
  const denials: Denial[] = [];
  for (const { question, arns } of questions.values()) {
    for (const rest = [...arns]; rest.length > 0; ) {
      signal.throwIfAborted();
      denials.push(...(await ask(aws, principal, question, rest.splice(0, RESOURCES_A_CALL), without)));
    }
  }
  return denials;
}
