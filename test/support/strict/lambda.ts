// Lambda, as far as topics and queues are connected to it.
import { Lambda } from "@aws-sdk/client-lambda";
import type { StrictAws } from "./index.js";
import { Functions, functionHandlers, functionPolicies } from "./lambda-functions.js";
import { mappingHandlers, mappingsByEnds, readQueues } from "./lambda-mappings.js";
import type { Plugin } from "./plugin.js";

const FUNCTION = "/2015-03-31/functions/{FunctionName}";
const MAPPINGS = "/2015-03-31/event-source-mappings";

export const lambda = {
  service: "lambda",
  protocol: "rest-json",
  routes: {
    CreateFunction: "POST /2015-03-31/functions",
    DeleteFunction: `DELETE ${FUNCTION}`,
    CreateAlias: `POST ${FUNCTION}/aliases`,
    GetFunctionConfiguration: `GET ${FUNCTION}/configuration`,
    UpdateFunctionConfiguration: `PUT ${FUNCTION}/configuration`,
    GetPolicy: `GET ${FUNCTION}/policy`,
    AddPermission: `POST ${FUNCTION}/policy`,
    RemovePermission: `DELETE ${FUNCTION}/policy/{StatementId}`,
    CreateEventSourceMapping: `POST ${MAPPINGS}`,
    ListEventSourceMappings: `GET ${MAPPINGS}`,
    GetEventSourceMapping: `GET ${MAPPINGS}/{UUID}`,
    UpdateEventSourceMapping: `PUT ${MAPPINGS}/{UUID}`,
    DeleteEventSourceMapping: `DELETE ${MAPPINGS}/{UUID}`,
  },
  handlers: { ...functionHandlers, ...mappingHandlers },
  client: (config) => new Lambda(config),
  rateOf: (action) => (action === "GetPolicy" ? 15 : { rate: 15, pool: "control" }),
  catchUp: ({ world }) => readQueues(world),
  snapshot: (world) => ({ mappings: mappingsByEnds(world), functionPolicies: functionPolicies(world) }),
} satisfies Plugin<Lambda>;

/** A function with a role named `NAME-role`, which may read every queue unless `mayRead` is false. Returns its ARN. */
export async function addFunction(aws: StrictAws, name: string, { timeout = 3, mayRead = true } = {}) {
  const RoleName = `${name}-role`;
  const { Role } = await aws.iam.createRole({ RoleName, AssumeRolePolicyDocument: "{}" });
  const PolicyDocument = JSON.stringify({ Statement: [{ Effect: "Allow", Action: "sqs:*", Resource: "*" }] });
  if (mayRead) await aws.iam.putRolePolicy({ RoleName, PolicyName: "read", PolicyDocument });
  const made = await aws.lambda.createFunction({ FunctionName: name, Role: Role?.Arn, Timeout: timeout, Code: {} });
  return made.FunctionArn as string;
}

/** The bodies that the function, or `NAME:ALIAS`, has been given so far, in order. */
export function receivedBy({ world, region, account }: StrictAws, name: string) {
  readQueues(world);
  return [
    ...(world.state(Functions).byArn.get(`arn:aws:lambda:${region}:${account}:function:${name}`)?.received ?? []),
  ];
}
