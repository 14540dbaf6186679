// Resource policies: what is accepted, how it reads back, and whom it lets in.
import { AwsError, callerArn, denied } from "./errors.js";
import { parseObject, type Reject, type Rule } from "./values.js";
import { type Context, parseArn, type Resource } from "./world.js";

type Many = string | string[];

interface Statement {
  Sid?: string;
  Effect: string;
  Principal?: "*" | Record<string, Many>;
  NotPrincipal?: "*" | Record<string, Many>;
  Action?: Many;
  NotAction?: Many;
  Resource?: Many;
  Condition?: Record<string, Record<string, Many>>;
}

const list = <T>(value: T | T[] | undefined) => (value === undefined ? [] : ([value].flat() as T[]));

function unwrapped(value: unknown, reject: Reject): unknown {
  if (Array.isArray(value)) {
    if (value.length === 0) throw reject("holds an empty list");
    return value.length === 1 ? value[0] : value;
  }
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, unwrapped(child, reject)]));
}

function rewritten(statement: Statement, reject: Reject) {
  const { Sid, Effect, Principal, ...rest } = statement;
  if (Effect !== "Allow" && Effect !== "Deny") throw reject("has a statement without a valid Effect");
  if (!rest.Action && !rest.NotAction) throw reject("has a statement without an Action");
  const principals = Object.entries(Principal ?? {}).map(([kind, names]) => [
    kind,
    list(names)
      .map((name) => String(name).replace(/^\d{12}$/, "arn:aws:iam::$&:root"))
      .sort()
      .reverse(),
  ]);
  const shown = typeof Principal === "object" ? Object.fromEntries(principals) : Principal;
  return unwrapped({ Sid, Effect, Principal: shown, ...rest }, reject) as Statement;
}

export function parsePolicy(value: string, reject: Reject) {
  const { Version = "2008-10-17", Id, Statement } = parseObject(value, reject);
  const statements = list(Statement as Statement[]).map((statement) => rewritten(statement, reject));
  if (statements.length === 0) throw reject("has no statement");
  const sids = statements.flatMap(({ Sid }) => Sid || []);
  if (new Set(sids).size < sids.length) throw reject("repeats a statement ID");
  return { Version, Id, Statement: statements };
}

const principalsOf = ({ Principal = {} }: Statement) => (Principal === "*" ? ["*"] : Object.values(Principal).flat());

const conditionsOf = ({ Condition = {} }: Statement) =>
  Object.entries(Condition).flatMap(([operator, tests]) =>
    Object.entries(tests).map(([key, values]) => ({ operator, key, values })),
  );

function checkLimits(limits: Record<string, [actual: number, limit: number]>, reject: Reject) {
  for (const [what, [actual, limit]] of Object.entries(limits)) {
    if (actual > limit) throw reject(`has ${actual} ${what}; the limit is ${limit}`);
  }
}

export const queuePolicy: Rule = (value, reject) => {
  const policy = parsePolicy(value, reject);
  const statements = policy.Statement;
  if (statements.some(({ Resource }) => Array.isArray(Resource))) throw reject("takes one Resource a statement");
  checkLimits(
    {
      bytes: [Buffer.byteLength(value), 8192],
      statements: [statements.length, 20],
      conditions: [statements.flatMap(conditionsOf).length, 10],
      principals: [statements.flatMap(principalsOf).length, 50],
      "actions in a statement": [Math.max(...statements.map(({ Action }) => list(Action).length)), 7],
    },
    (reason) => new AwsError("OverLimit", `The policy ${reason}.`, 403),
  );
  return JSON.stringify(policy);
};

const DEFAULT_ACTIONS =
  "GetTopicAttributes SetTopicAttributes AddPermission RemovePermission DeleteTopic Subscribe ListSubscriptionsByTopic Publish";

/** "Valid Amazon SNS policy actions" in SNS's guide, and Receive, which older default policies hold. */
const TOPIC_ACTIONS = `${DEFAULT_ACTIONS} GetDataProtectionPolicy PutDataProtectionPolicy ListTagsForResource Receive`;

const isTopicAction = (action: string) =>
  TOPIC_ACTIONS.split(" ").some((name) => `sns:${name}`.toLowerCase() === action.toLowerCase());

export const topicPolicy =
  (arn: string): Rule =>
  (value, reject) => {
    const policy = parsePolicy(value, reject);
    const statements = policy.Statement;
    if (statements.some(({ Resource }) => Resource !== arn)) throw reject("must name this topic as its Resource");
    if (!statements.flatMap(({ Action, NotAction }) => list(Action ?? NotAction)).every(isTopicAction)) {
      throw reject("statement action out of service scope");
    }
    checkLimits(
      {
        bytes: [Buffer.byteLength(value), 30 * 1024],
        statements: [statements.length, 100],
        principals: [statements.flatMap(principalsOf).length, 200],
      },
      reject,
    );
    return JSON.stringify(policy);
  };

export const defaultTopicPolicy = (arn: string) =>
  JSON.stringify({
    Version: "2008-10-17",
    Id: "__default_policy_ID",
    Statement: [
      {
        Sid: "__default_statement_ID",
        Effect: "Allow",
        Principal: { AWS: "*" },
        Action: DEFAULT_ACTIONS.split(" ").map((action) => `SNS:${action}`),
        Resource: arn,
        Condition: { StringEquals: { "AWS:SourceOwner": parseArn(arn).account } },
      },
    ],
  });

function like(patterns: Many | undefined, value: string, flags = "") {
  return list(patterns).some((pattern) => {
    const source = String(pattern).replace(/[^\w*?]/g, "\\$&");
    return new RegExp(`^${source.replaceAll("*", ".*").replaceAll("?", ".")}$`, flags).test(value);
  });
}

interface Access {
  /** Every name that the caller goes by. */
  principals: string[];
  action: string;
  resource: string;
  /** Condition keys, in lower case. */
  keys: Record<string, string>;
}

function applies(statement: Statement, { principals, action, resource, keys }: Access) {
  const holds = ({ operator, key, values }: { operator: string; key: string; values: Many }) => {
    const actual = { "aws:securetransport": "true", ...keys }[key.toLowerCase()];
    if (actual === undefined) return /Not|IfExists|ForAllValues/.test(operator);
    const found = /Like|Arn/.test(operator) ? like(values, actual) : list(values).map(String).includes(actual);
    return found !== operator.includes("Not");
  };
  return (
    principalsOf(statement).some((name) => name === "*" || principals.includes(name)) &&
    (statement.Action ? like(statement.Action, action, "i") : !like(statement.NotAction, action, "i")) &&
    like(statement.Resource ?? resource, resource) &&
    conditionsOf(statement).every(holds)
  );
}

export function permits(policy: string | undefined, access: Access) {
  const statements: Statement[] = policy ? JSON.parse(policy).Statement : [];
  const effects = statements.filter((statement) => applies(statement, access)).map(({ Effect }) => Effect);
  return effects.includes("Allow") && !effects.includes("Deny");
}

/** Another account gets in only by the resource's policy, and is not told whether the resource exists. */
export function authorize(context: Context, arn: string, resource: Resource | undefined) {
  const { account, service, action } = context;
  if (parseArn(arn).account === account) return;
  const access = {
    principals: [`arn:aws:iam::${account}:root`, callerArn(account)],
    action: `${service}:${action.replace(/Batch$/, "")}`,
    resource: arn,
    keys: { "aws:sourceowner": account, "aws:principalaccount": account },
  };
  if (!permits(resource?.attributes.value.Policy, access)) throw denied(context, arn);
}
