import { FanoutError, hasCode } from "../base/errors.js";
import { listOf } from "../base/json.js";
import { matchesPattern } from "../files/pattern.js";
import { foldSteps } from "../migration/fold.js";
import { lower } from "../migration/lower.js";
import type { Migration } from "../migration/migration.js";
import { type Project, scopeOf } from "../project/project.js";
import { DYNAMODB_ACTIONS } from "../state/dynamodb/actions.js";
import { formatArn, type Location, parseArn, partitionOf } from "../topology/arn.js";
import { tableArn } from "../topology/iam/arns.js";
import { fitted, MANAGED_POLICY_LIMIT } from "../topology/iam/patterns.js";
import { type Access, type Holder, statementsFor } from "../topology/iam/policy.js";
import { Reach } from "../topology/iam/reach.js";
import type { Statement } from "../topology/iam/statements.js";
import type { Model, Scope } from "../topology/model.js";
import { physicalName } from "../topology/naming.js";
import { POLICY_VERSION, policyText } from "../topology/policy.js";
import { readDeclared } from "./declared.js";
import type { ProjectOptions } from "./options.js";

export interface IamOptions extends ProjectOptions {
  /** `deploy` by default. */
  access?: Access | undefined;
  /** Allow every name that `naming` can give in this environment, so that new migrations need no new policy. */
  anyName?: boolean | undefined;
  /** The name or ARN of the role that will hold the policy, which may then ask IAM's simulator about itself. */
  role?: string | undefined;
}

export interface IamPolicy {
  Version: string;
  Statement: Statement[];
}

/** Valid wherever a real value is, so that migrations fold as usual. Each becomes `*` in the policy. */
const STAND_IN = { account: "000000000999", region: "zz-zzzz-9", env: "99099" };

const ADDITIONS = /^(create(Topic|Queue)|use(Topic|Queue)|subscribe|grant|setDefaults)$/;
const ACCESS: readonly Access[] = ["read-only", "deploy", "operate"];

/** Undefined if fanout.yml reads it from a variable that is not set. */
function ifSet<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (hasCode(error, "invalid-files") && error.findings.every(({ rule }) => rule === "unset-variable")) return;
    throw error;
  }
}

function locationOf(project: Project, warn: (message: string) => void): Location {
  const [account, region] = [ifSet(() => project.account), ifSet(() => project.region)];
  const unknown = [...(account ? [] : ["account"]), ...(region ? [] : ["region"])].join(" and ");
  if (unknown)
    warn(`The policy holds for any ${unknown}. To narrow it, set the environment's ${unknown} in fanout.yml.`);
  const partition = partitionOf(region ?? process.env.AWS_REGION ?? "");
  return { partition, account: account ?? STAND_IN.account, region: region ?? STAND_IN.region };
}

function tableOf(project: Project, access: Access, here: Location, warn: (message: string) => void): Holder["table"] {
  const url = ifSet(() => project.state().url);
  if (url === undefined) warn("`state` needs a variable that is not set, so the policy leaves out any DynamoDB table.");
  const arn = url && tableArn(url, here);
  return arn ? { arn, actions: DYNAMODB_ACTIONS[access === "deploy" ? "write" : "read"] } : undefined;
}

function onlyAdds({ document }: Migration): boolean {
  return listOf(document.up).every((step) => Object.keys(step ?? {}).every((name) => ADDITIONS.test(name)));
}

/** Lowering is the slow part, so a version is skipped if the next one holds all of it. */
function reachOf(migrations: readonly Migration[], scope: Scope): Reach {
  const reach = new Reach();
  let last: Model | undefined;
  for (const { migration, model } of foldSteps(migrations, scope)) {
    if (last && !onlyAdds(migration)) reach.add(lower(last, scope));
    last = model;
  }
  if (last) reach.add(lower(last, scope));
  return reach;
}

/** Our own names give way to `naming` itself. A first topic, queue or subscription is provided for too. */
function withAnyName(holder: Holder, reach: Reach, scope: Scope): Statement[] {
  const patterns = (["topic", "queue"] as const).flatMap((kind) =>
    [false, true].map((fifo) => {
      const pattern = formatArn(kind, physicalName({ kind, logical: "*", fifo }, scope), scope);
      for (const arns of kind === "topic" ? [reach.topics, reach.subscribedTo] : [reach.queues]) arns.add(pattern);
      return pattern;
    }),
  );
  return statementsFor(holder, reach, scope).map((statement) => {
    const wide = patterns.filter((pattern) => statement.Resource.includes(pattern));
    const isCovered = (arn: string): boolean => wide.some((pattern) => pattern !== arn && matchesPattern(pattern, arn));
    return { ...statement, Resource: statement.Resource.filter((arn) => !isCovered(arn)) };
  });
}

/** Patterns of names, other than for reading. */
function patternsIn(statements: readonly Statement[]): Set<string> {
  const writing = statements.filter(({ Sid }) => !Sid.startsWith("Read"));
  const arns = writing.flatMap(({ Resource }) => Resource).map(parseArn);
  return new Set(arns.flatMap(({ service, name }) => (/^s[nq]s$/.test(service) && name.includes("*") ? [name] : [])));
}

function withinLimit(exact: Statement[], warn: (message: string) => void): Statement[] {
  const statements = fitted(exact);
  const asked = patternsIn(exact);
  const added = [...patternsIn(statements)].filter((pattern) => !asked.has(pattern));
  if (added.length > 0) {
    const shortest = added.sort((a, b) => a.length - b.length).slice(0, 3);
    warn(`IAM has no room for every name, so the policy uses patterns. The widest: ${shortest.join(", ")}`);
  }
  if ([...patternsIn(statements)].some((pattern) => /^\*(\.fifo)?$/.test(pattern))) {
    warn("The names have nothing in common, so the policy reaches other people's topics or queues too.");
  }
  const { length } = policyText(statements);
  if (length > MANAGED_POLICY_LIMIT) {
    warn(
      `The policy has ${length} characters, and a managed one may have ${MANAGED_POLICY_LIMIT}. Split its statements.`,
    );
  }
  return statements;
}

/** The least policy for running Fanout in one environment, or in all that fit a pattern. It calls nothing. */
export async function iam(options: IamOptions = {}): Promise<IamPolicy> {
  const { access = "deploy", role } = options;
  if (!ACCESS.includes(access)) throw new FanoutError("usage", `access must be one of ${ACCESS.join(", ")}.`);
  if (role !== undefined && !/^(arn:[\w-]+:iam::\d{12}:(role|user)\/(\S+\/)?)?[\w+=,.@-]{1,64}$/.test(role)) {
    throw new FanoutError("usage", `"${role}" is not an IAM role's name or ARN.`);
  }
  const warn = (message: string): void => options.onProgress?.({ kind: "warning", message });
  const env = options.env ?? (process.env.FANOUT_ENV || undefined);
  const { project, migrations } = readDeclared({ ...options, env: env?.replaceAll("*", STAND_IN.env) });
  const scope = scopeOf(project, locationOf(project, warn));

  const reach = reachOf(migrations, scope);
  const holder = { access, role, table: tableOf(project, access, scope, warn) };
  let text = JSON.stringify((options.anyName ? withAnyName : statementsFor)(holder, reach, scope));
  text = text.replaceAll(STAND_IN.account, "*").replaceAll(STAND_IN.region, "*");
  if (env?.includes("*")) text = text.replaceAll(project.env, env);
  // A key's alias may now hold a `*`, which only this test reads as one.
  text = text.replaceAll("ForAnyValue:StringEquals", "ForAnyValue:StringLike");
  return { Version: POLICY_VERSION, Statement: withinLimit(JSON.parse(text), warn) };
}
