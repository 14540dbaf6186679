// IAM's judgement of the caller's own policy. A service says here which actions and resources its calls are.
import { type Interceptor, refusal } from "../dynamodb.js";
import type { Call, StrictAws } from "./index.js";

type Many = string | string[];
type Conditions = Record<string, Record<string, Many>>;

export interface Policy {
  Statement: { Sid?: string; Effect?: string; Action: Many; Resource: Many; Condition?: object }[];
}

export type Request = [action: string, resource: string];

type Asked = Pick<Call, "action" | "region" | "input"> & { service: string };

/** All that IAM is asked for one call. */
export type Requests = (call: Asked, account: string) => Request[];

function fits(patterns: Many, text: string) {
  return [patterns].flat().some((pattern) => {
    const source = pattern.replace(/[^\w*?]/g, "\\$&");
    return new RegExp(`^${source.replaceAll("*", ".*").replaceAll("?", ".")}$`).test(text);
  });
}

/** For the string operators, and for keys that have one value. */
export function holds(conditions: Conditions, keys: Record<string, string>) {
  return Object.entries(conditions).every(([operator, tests]) =>
    Object.entries(tests).every(([key, values]) => {
      if (!/^String(Equals|Like)(IfExists)?$/.test(operator)) throw new Error(`${operator} is not evaluated here`);
      if (keys[key] === undefined) return operator.endsWith("IfExists");
      return operator.startsWith("StringLike") ? fits(values, keys[key]) : [values].flat().includes(keys[key]);
    }),
  );
}

/** A statement's conditions are taken to hold. */
export function allows({ Statement }: Policy, action: string, resource: string) {
  const applying = Statement.filter(({ Action, Resource }) => fits(Action, action) && fits(Resource, resource));
  return applying.length > 0 && applying.every(({ Effect }) => Effect !== "Deny");
}

const each = (actions: (string | false)[], resource: string) =>
  actions.flatMap((action): Request[] => (action ? [[action, resource]] : []));

const actionOf = ({ service, action }: Asked) => `${service}:${action.replace(/Batch$/, "")}`;

const sns: Requests = (call, account) => {
  const given = call.input as Record<string, string>;
  // A call on a subscription is judged by its topic.
  const topic =
    given.TopicArn ??
    given.ResourceArn ??
    given.SubscriptionArn?.replace(/:[^:]*$/, "") ??
    (given.Name ? `arn:aws:sns:${call.region}:${account}:${given.Name}` : "*");
  const attributes = { ...(call.input.Attributes as object), [given.AttributeName]: given.AttributeValue };
  const roles = Object.entries(attributes).filter(([key, value]) => key.endsWith("RoleArn") && value);
  return [
    ...each([actionOf(call), call.action === "CreateTopic" && "Tags" in given && "sns:TagResource"], topic),
    ...roles.map(([, role]): Request => ["iam:PassRole", role]),
  ];
};

const sqs: Requests = (call, account) => {
  const given = call.input as Record<string, string>;
  const [owner, name] = given.QueueUrl?.split("/").slice(-2) ?? [
    given.QueueOwnerAWSAccountId ?? account,
    given.QueueName,
  ];
  const queue = given.SourceArn ?? (name ? `arn:aws:sqs:${call.region}:${owner}:${name}` : "*");
  const tags = call.action === "CreateQueue" && "tags" in given;
  const moves = call.action === "StartMessageMoveTask";
  return [
    ...each(
      [actionOf(call), tags && "sqs:TagQueue", moves && "sqs:ReceiveMessage", moves && "sqs:DeleteMessage"],
      queue,
    ),
    ...each(["DestinationArn" in given && "sqs:SendMessage"], given.DestinationArn),
  ];
};

const iam: Requests = (call, account) => [
  [actionOf(call), String(call.input.PolicySourceArn ?? `arn:aws:iam::${account}:role/${call.input.RoleName}`)],
];

const dynamodb: Requests = ({ action, region, input }, account) => {
  const tables = input.TableName ? [input.TableName] : Object.keys(input.RequestItems as object);
  return tables.map((table) => [`dynamodb:${action}`, `arn:aws:dynamodb:${region}:${account}:table/${table}`]);
};

const s3: Requests = ({ action, input }) => [
  [`s3:${action.replace(/Configuration$/, "")}`, `arn:aws:s3:::${input.Bucket}`],
];

/** Alarms and parameters. Creating one with tags also takes the permission to tag. */
const byName: Requests = ({ service, action, region, input }, account) => {
  const given = input as Record<string, string>;
  const [alarm, path] = [given.AlarmName ?? given.AlarmNames?.[0], given.Name ?? given.ResourceId];
  const name = alarm ? `alarm:${alarm}` : path && `parameter${path}`;
  const resource = given.ResourceARN ?? (name ? `arn:aws:${service}:${region}:${account}:${name}` : "*");
  const tagging = service === "ssm" ? "ssm:AddTagsToResource" : "cloudwatch:TagResource";
  return each([`${service}:${action}`, Boolean(given.Tags) && tagging], resource);
};

const events: Requests = (call, account) => {
  const given = call.input as Record<string, string>;
  const name = given.Rule ?? given.Name;
  const bus = given.EventBusName === "default" ? "" : `${given.EventBusName}/`;
  const path = call.action === "DescribeEventBus" ? `event-bus/${name}` : `rule/${bus}${name}`;
  const resource = given.ResourceARN ?? (name ? `arn:aws:events:${call.region}:${account}:${path}` : "*");
  return each([actionOf(call), Boolean(given.Tags) && "events:TagResource"], resource);
};

/** By the service's name in a request's signature. */
const REQUESTS: Record<string, Requests> = {
  lambda: ({ action, input }) => [[`lambda:${action}`, action.includes("Mapping") ? "*" : String(input.FunctionName)]],
  sns,
  sqs,
  iam,
  dynamodb,
  s3,
  events,
  cloudwatch: byName,
  ssm: byName,
  sts: () => [],
};

export function requestsOf(call: Asked, account: string) {
  const requests = REQUESTS[call.service];
  if (!requests) throw new Error(`Say in iam-policies.ts what IAM is asked for a call to ${call.service}`);
  return requests(call, account);
}

/** From here on, the product may do only what the assumed policy allows, which at first is nothing. */
export function enforceIam(aws: StrictAws) {
  let policy: Policy = { Statement: [] };
  const denials: string[] = [];

  function refused(call: Asked) {
    const requests = requestsOf(call, aws.account).filter((request) => !allows(policy, ...request));
    denials.push(...requests.map((request) => request.join(" ")));
    return requests[0];
  }

  aws.intercept((call) => (refused(call) ? "deny" : undefined));
  const dynamo: Interceptor = async (call, forward) => {
    const [action, table] = refused({ ...call, service: "dynamodb", region: aws.region }) ?? [];
    if (!action) return forward();
    return refusal("AccessDeniedException", `User is not authorized to perform: ${action} on resource: ${table}`);
  };
  return {
    /** Each as "action resource". */
    denials,
    /** For `startStrictDynamo`. */
    dynamo,
    assume(next: Policy = { Statement: [] }) {
      policy = next;
    },
  };
}
