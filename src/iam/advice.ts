/** What IAM's simulator says of a plan's needs, in sentences. */

import type { Connection } from "../aws/connection.js";
import { type Denial, fullRoleArn, principalOf, simulate } from "../aws/simulator.js";
import { FanoutError } from "../base/errors.js";
import { count } from "../base/units.js";
import { type Location, shortName } from "../topology/arn.js";
import { isAlias } from "../topology/iam/arns.js";
import type { IamNeed } from "../topology/iam/need.js";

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

async function withRolePaths(needs: readonly IamNeed[], aws: Connection): Promise<IamNeed[]> {
  const arns = new Map<string | undefined, string>();
  for (const { role } of needs) {
    if (role && !arns.has(role)) arns.set(role, await fullRoleArn(aws, role));
  }
  return needs.map((need) => ({ ...need, resource: arns.get(need.role) ?? need.resource }));
}

async function verdictOn(needs: readonly IamNeed[], aws: Connection, signal: AbortSignal): Promise<string[]> {
  const aliases = new Set(needs.map(({ resource }) => resource).filter(isAlias));
  const asked = await withRolePaths(
    needs.filter(({ resource }) => !aliases.has(resource)),
    aws,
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

/** A simulator that cannot be asked is no failure: the advice then says why. */
export async function adviceOn(needs: readonly IamNeed[], aws: Connection, signal: AbortSignal): Promise<string[]> {
  try {
    return await verdictOn(needs, aws, signal);
  } catch (error) {
    signal.throwIfAborted();
    if (!(error instanceof FanoutError)) throw error;
    const remedy = error.code === "access-denied" ? " `fanout iam --role NAME` prints a policy that may ask." : "";
    const reason = error.message.split("\n")[0]?.replace(/\.$/, "");
    return [`Permissions were not checked, since IAM's simulator could not be asked: ${reason}.${remedy}`];
  }
}
