import { GetPolicyCommand, LambdaClient } from "@aws-sdk/client-lambda";
import type { Connection } from "../../aws/connection.js";
import { unlessMissing } from "../../aws/errors.js";
import { parseArn } from "../../topology/arn.js";
import { statementFields, statementsIn } from "../../topology/policy.js";
import type { Fields } from "../../topology/resource.js";

/** The statements of a function or of its alias. Undefined if it has no policy, or does not exist. */
export async function readFunctionPolicy(arn: string, aws: Connection): Promise<Fields | undefined> {
  const lambda = aws.client("lambda", LambdaClient, parseArn(arn).region);
  const found = await unlessMissing(lambda.send(new GetPolicyCommand({ FunctionName: arn })));
  return found && statementFields(statementsIn(found.Policy));
}
