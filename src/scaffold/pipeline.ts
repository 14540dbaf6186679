/** The files that `init --ci` adds: the pipeline, and the CloudFormation template of its roles. */

import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parseDocument } from "yaml";
import type { JsonObject } from "../base/json.js";
import type { PipelinePolicies } from "../iam/pipeline.js";
import { nearestHolding, relativePath, template } from "./templates.js";

export type Service = "github" | "gitlab";

export const ROLES_FILE = "fanout-roles.yml";

const SERVICES: readonly Service[] = ["github", "gitlab"];
const ROLES = { plan: "PlanRole", preview: "PreviewRole", staging: "StagingRole", deploy: "DeployRole" } as const;

type Role = keyof typeof ROLES;

/** Both services look for pipelines at the top of the repository, wherever the project is within it. */
export function pipeline(ci: Service, root: string, app: string): { path: string; text: string; notes: string[] } {
  const repository = nearestHolding(root, ".git") ?? root;
  const folder = relativePath(repository, root);
  const name = folder ? `fanout-${app}` : "fanout";
  const text = template(`${ci}.yml`, { name, folder: JSON.stringify(folder || ".") });
  if (ci === "github") return { path: join(repository, ".github/workflows", `${name}.yml`), text, notes: [] };
  const main = join(repository, ".gitlab-ci.yml");
  if (!existsSync(main) || readFileSync(main, "utf8").includes(`\n${name}-check:`))
    return { path: main, text, notes: [] };
  const included = `.gitlab/${name}.yml`;
  return { path: join(repository, included), text, notes: [`Add "include: ${included}" to .gitlab-ci.yml.`] };
}

/** The DynamoDB table that the project's pipeline gives its jobs as FANOUT_STATE, if it does. */
export function stateInPipeline({ root, app }: { root: string; app: string }): string | undefined {
  const paths = SERVICES.map((ci) => pipeline(ci, root, app).path).filter((path) => existsSync(path));
  const text = paths.map((path) => readFileSync(path, "utf8")).join("\n");
  return /^ *FANOUT_STATE: *["']?(dynamodb:[\w./-]+)/m.exec(text)?.[1];
}

const variable = (name: string): string => `\${${name}}`;

/** Newer repositories' tokens put an id after the owner and after the name (GitHub's OpenID Connect reference). */
function githubSubjects(...contexts: string[]): JsonObject[] {
  const Names = { "Fn::Join": ["@*/", { "Fn::Split": ["/", { Ref: "Repository" }] }] };
  return contexts.flatMap((context) => [
    { "Fn::Sub": `repo:${variable("Repository")}:${context}` },
    { "Fn::Sub": [`repo:${variable("Names")}@*:${context}`, { Names }] },
  ]);
}

function gitlabSubjects(branch: string): JsonObject[] {
  return [{ "Fn::Sub": `project_path:${variable("Repository")}:ref_type:branch:ref:${branch}` }];
}

const GITHUB = "token.actions.githubusercontent.com";
const GITLAB = "gitlab.com";
const DEPLOYING_REF = `refs/heads/${variable("Branch")}`;

/** What each role's trust policy asks of a job's token. */
const TRUST: Record<Service, { issuer: string } & Record<Role, JsonObject>> = {
  github: {
    issuer: GITHUB,
    plan: { StringLike: { [`${GITHUB}:sub`]: githubSubjects("pull_request", `ref:${DEPLOYING_REF}`) } },
    preview: { StringLike: { [`${GITHUB}:sub`]: githubSubjects("pull_request") } },
    staging: { StringLike: { [`${GITHUB}:sub`]: githubSubjects(`ref:${DEPLOYING_REF}`) } },
    deploy: {
      StringLike: { [`${GITHUB}:sub`]: githubSubjects("environment:production") },
      // Any branch's workflow can name the environment, and the subject then leaves the branch out.
      StringEqualsIfExists: { [`${GITHUB}:ref`]: { "Fn::Sub": DEPLOYING_REF } },
    },
  },
  gitlab: {
    issuer: GITLAB,
    plan: { StringLike: { [`${GITLAB}:sub`]: gitlabSubjects("*") } },
    preview: { StringLike: { [`${GITLAB}:sub`]: gitlabSubjects("*") } },
    staging: { StringLike: { [`${GITLAB}:sub`]: gitlabSubjects(variable("Branch")) } },
    deploy: { StringLike: { [`${GITLAB}:sub`]: gitlabSubjects(variable("Branch")) } },
  },
};

function substituted(statement: { Resource: string[] }): object {
  return { ...statement, Resource: statement.Resource.map((arn) => (arn === "*" ? arn : { "Fn::Sub": arn })) };
}

export function rolesTemplate(ci: Service, app: string, policies: PipelinePolicies): string {
  // A stack's name takes no underscore.
  const values = { issuer: TRUST[ci].issuer, service: ci, app: app.replaceAll("_", "-") };
  const document = parseDocument(template("roles.yml", values));
  // CloudFormation does not read YAML's aliases.
  const set = (path: (string | number)[], value: unknown): void =>
    document.setIn(path, document.createNode(value, { aliasDuplicateObjects: false }));
  const fence = { "Fn::If": ["WithProduction", substituted(policies.fence), { Ref: "AWS::NoValue" }] };

  for (const role of Object.keys(ROLES) as Role[]) {
    const own = policies[role];
    if (!own) {
      for (const section of ["Resources", "Outputs"]) document.deleteIn([section, ROLES[role]]);
      continue;
    }
    const properties = ["Resources", ROLES[role], "Properties"];
    for (const [operator, claims] of Object.entries(TRUST[ci][role])) {
      set([...properties, "AssumeRolePolicyDocument", "Statement", 0, "Condition", operator], claims);
    }
    const statements = [...own.map(substituted), ...(role === "preview" || role === "staging" ? [fence] : [])];
    set([...properties, "Policies", 0, "PolicyDocument", "Statement"], statements);
  }
  return document.toString({ lineWidth: 0 });
}
