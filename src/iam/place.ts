/** Where a policy applies, as far as the files tell. What they leave open becomes `*`. */

import { hasCode } from "../base/errors.js";
import type { Project } from "../project/project.js";
import { type Location, partitionOf } from "../topology/arn.js";
import { tableArn } from "../topology/iam/arns.js";
import type { Statement } from "../topology/iam/statements.js";

/** Valid wherever a real value is, so that migrations fold as usual. */
const STAND_IN = { account: "000000000999", region: "zz-zzzz-9", env: "99099" };

/** The name of one environment that fits a pattern such as `pr-*`. */
export function sampleEnv(pattern: string): string {
  return pattern.replaceAll("*", STAND_IN.env);
}

/** Undefined if fanout.yml reads it from a variable that is not set. */
function ifSet<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (hasCode(error, "invalid-files") && error.findings.every(({ rule }) => rule === "unset-variable")) return;
    throw error;
  }
}

export function locationOf(project: Project, warn: (message: string) => void): Location {
  const [account, region] = [ifSet(() => project.account), ifSet(() => project.region)];
  const unknown = [...(account ? [] : ["account"]), ...(region ? [] : ["region"])].join(" and ");
  if (unknown)
    warn(`The policy holds for any ${unknown}. To narrow it, set the environment's ${unknown} in fanout.yml.`);
  const partition = partitionOf(region || process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION || "");
  return { partition, account: account ?? STAND_IN.account, region: region ?? STAND_IN.region };
}

/** Whether fanout.yml says where the history is, if only through a variable. */
export function namesState(project: Project): boolean {
  return ifSet(() => project.state().named) ?? true;
}

/** The ARN of the version table, if it is in DynamoDB. `ifUnnamed` is the URL to assume where the project gives none. */
export function tableOf(
  project: Project,
  here: Location,
  warn: (message: string) => void,
  ifUnnamed?: string,
): string | undefined {
  const url = namesState(project) ? ifSet(() => project.state().url) : (ifUnnamed ?? project.state().url);
  if (url === undefined) warn("`state` needs a variable that is not set, so the policy leaves out any DynamoDB table.");
  return url ? tableArn(url, here) : undefined;
}

/** Puts `*`, or what `open` gives, in place of each stand-in. `env` is the environment as the user gave it. */
export function withWildcards(
  statements: readonly Statement[],
  env: string | undefined,
  open = { account: "*", region: "*" },
): Statement[] {
  let text = JSON.stringify(statements)
    .replaceAll(STAND_IN.account, open.account)
    .replaceAll(STAND_IN.region, open.region);
  if (env?.includes("*")) text = text.replaceAll(sampleEnv(env), env);
  // A key's alias may hold a `*`, which only this test reads as one.
  return JSON.parse(text.replaceAll("ForAnyValue:StringEquals", "ForAnyValue:StringLike"));
}
