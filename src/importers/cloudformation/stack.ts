/** The resources of a CloudFormation stack, and of the stacks nested in it. */

import {
  CloudFormationClient,
  GetTemplateCommand,
  ListStackResourcesCommand,
  type StackResourceSummary,
} from "@aws-sdk/client-cloudformation";
import { parseDocument } from "yaml";
import type { Connection } from "../../aws/connection.js";
import { awsWording } from "../../aws/errors.js";
import { allPages } from "../../aws/pages.js";
import { FanoutError, hasCode } from "../../base/errors.js";
import { isObject, type Json, type JsonObject, parseJson } from "../../base/json.js";

export interface StackResource {
  /** The logical ids of the nested stacks that it is in, and then its own. */
  path: string[];
  type: string;
  physicalId: string;
  properties: JsonObject;
  isRetained: boolean;
}

function objectAt(value: Json | undefined, key: string): JsonObject {
  return isObject(value) && isObject(value[key]) ? value[key] : {};
}

async function summariesOf(StackName: string, aws: Connection): Promise<StackResourceSummary[]> {
  const client = aws.client("cloudformation", CloudFormationClient);
  try {
    const pages = await allPages((NextToken) => client.send(new ListStackResourcesCommand({ StackName, NextToken })));
    return pages.flatMap(({ StackResourceSummaries = [] }) => StackResourceSummaries);
  } catch (cause) {
    // CloudFormation has one code, ValidationError, for every mistake.
    if (!hasCode(cause, "aws-rejected") || !awsWording(cause).includes("does not exist")) throw cause;
    throw new FanoutError(
      "not-found",
      `There is no stack ${StackName} in account ${aws.account}, region ${aws.region}.`,
      {
        hint: "Check its name, and the environment's credentials and region.",
        cause,
      },
    );
  }
}

/** After transforms such as SAM's, so that it has every resource. A tag such as !Ref is read as its plain value. */
async function templateOf(StackName: string, aws: Connection): Promise<Json> {
  const command = new GetTemplateCommand({ StackName, TemplateStage: "Processed" });
  const { TemplateBody = "" } = await aws.client("cloudformation", CloudFormationClient).send(command);
  return parseJson(TemplateBody) ?? parseDocument(TemplateBody).toJS();
}

export async function readStack(name: string, aws: Connection, within: string[] = []): Promise<StackResource[]> {
  const summaries = await summariesOf(name, aws);
  const declared = objectAt(await templateOf(name, aws), "Resources");
  const resources: StackResource[] = [];
  for (const { LogicalResourceId: id = "", PhysicalResourceId, ResourceType = "", ResourceStatus } of summaries) {
    if (!PhysicalResourceId || ResourceStatus === "DELETE_COMPLETE") continue;
    const path = [...within, id];
    const definition = objectAt(declared, id);
    if (ResourceType === "AWS::CloudFormation::Stack")
      resources.push(...(await readStack(PhysicalResourceId, aws, path)));
    resources.push({
      path,
      type: ResourceType,
      physicalId: PhysicalResourceId,
      properties: objectAt(definition, "Properties"),
      isRetained: ["Retain", "RetainExceptOnCreate"].includes(String(definition.DeletionPolicy)),
    });
  }
  return resources;
}
