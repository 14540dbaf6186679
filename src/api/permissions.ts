import { type Denial, fullRoleArn, principalOf, simulate } from "../aws/simulator.js";
import { FanoutError } from "../base/errors.js";
import { count } from "../base/units.js";
import { roleName } from "../kinds/grant/policy.js";
import { needing } from "../kinds/shared/needs.js";
import { DYNAMODB_ACTIONS } from "../state/dynamodb/actions.js";
import { type Location, shortName } from "../topology/arn.js";
import { ACTIONS } from "../topology/iam/actions.js";
import { isAlias, tableArn } from "../topology/iam/arns.js";
import type { IamNeed } from "../topology/iam/need.js";
import type { Session } from "./session.js";

const NAMES_SHOWN = 5;

function denialSentences(denials: readonly Denial[], principal: string, here: Location): string[] {
  return [...new Set(denials.map(({ action }) => action))].sort().map((action) => {
    const denied = denials.filter((denial) => denial.action === action);
    const names = denied.map(({ resource }) => shortName(resource, here)).sort();
    const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : "";
    const unknowns = [...new Set(denied.flatMap((denial) => denial.unknowns))];
    const doubt = unknowns.length > 0 ? ` It had no value for ${unknowns.join(", ")}, so the call may yet pass.` : "";
    return `IAM's simulator denies ${principal} ${action} on ${names.slice(0, NAMES_SHOWN).join(", ")}${more}.${doubt}`;
  });
}

/** A policy names a role with its path, which a grant does not record. */
async function withRolePaths(needs: readonly IamNeed[], { aws }: Session): Promise<IamNeed[]> {
  const granting = needs.filter(({ action }) => ACTIONS.manageGrants.some((name) => name === action));
  const full = new Map<string, string>();
  for (const arn of new Set(granting.map(({ resource }) => resource))) {
    full.set(arn, await fullRoleArn(aws, roleName(arn)));
  }
  return needs.map((need) => ({ ...need, resource: full.get(need.resource) ?? need.resource }));
}

async function advise(needs: readonly IamNeed[], session: Session): Promise<string[]> {
  const { aws, signal, report } = session;
  report({ kind: "step", message: "Asking IAM's simulator" });
  const aliases = new Set(needs.map(({ resource }) => resource).filter(isAlias));
  const asked = await withRolePaths(
    needs.filter(({ resource }) => !aliases.has(resource)),
    session,
  );
  const principal = await principalOf(aws);
  const denials = await simulate(aws, principal, asked, signal);
  const actions = count(new Set(asked.map(({ action }) => action)).size, "action");
  return [
    ...(denials.length > 0
      ? [...denialSentences(denials, principal, aws), "`fanout iam` prints a policy with all that deploying needs."]
      : [`IAM's simulator allows ${principal} all that this plan needs (${actions}).`]),
    ...[...aliases].map((alias) => `The key ${alias} was not checked: the simulator cannot follow an alias.`),
  ];
}

/** Sentences on whether the caller may carry out the plan. Only advice: the simulator reads no resource's policy. */
export async function checkPermissions(planned: readonly IamNeed[], session: Session): Promise<string[]> {
  const { project, scope } = session;
  if (scope.sandbox) return ["Permissions were not checked: the sandbox enforces none."];
  const table = tableArn(project.state().url, scope);
  const needs = [...planned, ...(table ? needing(DYNAMODB_ACTIONS.write, table) : [])];
  if (needs.length === 0) return ["This plan writes nothing to AWS, so there are no permissions to check."];
  try {
    return await advise(needs, session);
  } catch (error) {
    session.signal.throwIfAborted();
    if (!(error instanceof FanoutError)) throw error;
    const remedy = error.code === "access-denied" ? " `fanout iam --role NAME` prints a policy that may ask." : "";
    const reason = error.message.split("\n")[0]?.replace(/\.$/, "");
    return [`Permissions were not checked, since IAM's simulator could not be asked: ${reason}.${remedy}`];
  }
}
