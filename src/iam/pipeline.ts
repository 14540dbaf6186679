/** The policies of the generated pipeline's roles, with CloudFormation's names for what the files leave open. */

import type { Migration } from "../migration/migration.js";
import { type Project, scopeOf } from "../project/project.js";
import type { Statement } from "../topology/iam/statements.js";
import { withinLimit } from "./patterns.js";
import { locationOf, tableOf, withWildcards } from "./place.js";
import { statementsFor } from "./policy.js";
import type { Access } from "./reach.js";

export const PRODUCTION = "production";
export const STAGING = "staging";
export const PREVIEWS = "pr-*";

const OF_STACK = { account: "${AWS::AccountId}", region: "${AWS::Region}", partition: "${AWS::Partition}" };

/** As long as a real account and the longest region, and free of colons, so that a policy is measured as IAM will. */
const MEASURED = { account: "#".repeat(12), region: "%".repeat(14) };

interface Environment {
  project: Project;
  migrations: readonly Migration[];
}

type Warn = (message: string) => void;

export interface PipelinePolicies {
  plan: Statement[];
  preview: Statement[];
  /** Undefined if the project has no such environment. */
  staging: Statement[] | undefined;
  deploy: Statement[];
  /** For the preview and staging roles, where they share an account with production. */
  fence: Omit<Statement, "Effect"> & { Effect: "Deny" };
}

function inStack(arn: string): string {
  return arn
    .replace(/^arn:[\w-]+:/, `arn:${OF_STACK.partition}:`)
    .replaceAll(MEASURED.account, OF_STACK.account)
    .replaceAll(MEASURED.region, OF_STACK.region);
}

function policyFor({ project, migrations }: Environment, env: string, access: Access, warn: Warn): Statement[] {
  // The stack supplies the account and region, so it is no fault that fanout.yml does not.
  const here = locationOf(project, () => {});
  const scope = scopeOf(project, here);
  const table = tableOf(project, scope, warn);
  const holder = { access, anyName: true, anyMove: access === "deploy", table, role: undefined };
  const statements = withinLimit(withWildcards(statementsFor(holder, migrations, scope), env, MEASURED), warn);
  return statements.map((statement) => ({ ...statement, Resource: statement.Resource.map(inStack) }));
}

/** What the holder writes as its own: what it manages, and its history. */
function ownedBy(statements: readonly Statement[]): string[] {
  const owning = statements.filter(({ Sid }) => Sid.startsWith("Manage") || Sid === "VersionTable");
  return owning.flatMap(({ Resource }) => Resource).filter((arn) => arn !== "*");
}

interface Environments {
  production: Environment;
  previews: Environment;
  staging: Environment | undefined;
}

export function pipelinePolicies(environments: Environments, warn: Warn): PipelinePolicies {
  const { production, previews } = environments;
  const warned = new Set<string>();
  const collect: Warn = (message) => warned.add(message);
  const plan = policyFor(production, PRODUCTION, "read-only", collect);
  const deploy = policyFor(production, PRODUCTION, "deploy", collect);
  const preview = policyFor(previews, PREVIEWS, "deploy", collect);
  const staging = environments.staging && policyFor(environments.staging, STAGING, "deploy", collect);
  if (previews.project.upstream?.env === PRODUCTION) {
    collect(
      "With `upstream: production`, any branch could read production's messages and remove its subscriptions, so the " +
        "preview role is denied what is named for production in its account. Use `upstream: staging`.",
    );
  }
  for (const message of warned) warn(message);

  // A pattern for previews can fit a name of production's, as *-pr-* fits a-pr-b-production. A Deny settles that.
  const reserved = ownedBy(deploy);
  const fenced = [...preview, ...(staging ?? [])];
  const writes = fenced.flatMap(({ Action }) => Action).filter((action) => !/:(Get|List)/.test(action));
  const shared = ownedBy(fenced).filter((arn) => reserved.includes(arn));
  if (shared.length > 0) {
    const names = new Set(shared.map((arn) => arn.slice(arn.lastIndexOf(":") + 1).replace("role/*/", "role/")));
    warn(
      `Production and previews or staging both write to ${[...names].join(", ")}, which only the deploy role may do in ` +
        "production's account. Give the others names and a state of their own, or another account.",
    );
  }
  const Action = [...new Set(writes)].sort();
  return {
    plan,
    preview,
    staging,
    deploy,
    fence: { Sid: "SpareProduction", Effect: "Deny", Action, Resource: reserved },
  };
}
