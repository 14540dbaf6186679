/** The statement that lets a service write to a queue or topic. Without it AWS drops messages and reports nothing. */

import { isObject, type JsonObject, listOf, parseObject } from "../base/json.js";
import { parseArn } from "./arn.js";
import { digest } from "./policy.js";
import { ownerOf, STATEMENT } from "./resource.js";

interface Owner {
  app: string;
  env: string;
}

/** The regions that need no opting in. AWS has not added to them since 2019. */
export const DEFAULT_REGIONS =
  /^(us-(east|west)-[12]|ca-central-1|sa-east-1|eu-(west-[123]|central-1|north-1)|ap-(south-1|southeast-[12]|northeast-[123]))$/;

const SID_START = "FanoutDelivery";
const SNS = "sns.amazonaws.com";
export const EVENTBRIDGE = "events.amazonaws.com";

function capitalized(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}

/** A Sid takes letters and digits only, so the digest keeps `a-b/c` apart from `a/b-c`. */
function deliverySid(owner: Owner): string {
  const words = ownerOf(owner).match(/[a-z0-9]+/gi) ?? [];
  const readable = words.map(capitalized).join("");
  return `${SID_START}${readable.slice(0, 40)}${digest(ownerOf(owner), 8)}`;
}

export function deliveryField(owner: Owner): string {
  return STATEMENT + deliverySid(owner);
}

/** Across regions, SNS goes by a regional name when either end is in an opt-in region. */
function principalsFor(queueArn: string, topicArns: readonly string[]): string[] {
  const { region, partition } = parseArn(queueArn);
  const others = topicArns.map((arn) => parseArn(arn).region).filter((other) => other !== region);
  const crossed = partition === "aws" && others.length > 0 ? [...new Set([region, ...others])] : [];
  const regional = crossed.filter((name) => !DEFAULT_REGIONS.test(name)).map((name) => `sns.${name}.amazonaws.com`);
  return [SNS, ...regional];
}

/** One statement for all of a service's sources: a statement each would pass a queue policy's limits at about ten. */
export function deliveryStatement(
  owner: Owner,
  arn: string,
  sourceArns: Iterable<string>,
  principal = SNS,
): JsonObject {
  const sources = [...new Set(sourceArns)].sort();
  const principals = principal === SNS ? principalsFor(arn, sources) : [principal];
  // Each service has its own statement, told apart by the end of the Sid: nothing for SNS, `S3` for s3.amazonaws.com.
  const service = principal === SNS ? "" : capitalized(principal.replace(/\W.*/, ""));
  const isToTopic = parseArn(arn).service === "sns";
  // https://docs.aws.amazon.com/eventbridge/latest/userguide/eb-use-resource-based.html#eb-sns-permissions
  const takesCondition = !(isToTopic && principal === EVENTBRIDGE);
  return {
    Sid: deliverySid(owner) + service,
    Effect: "Allow",
    Principal: { Service: principals.length > 1 ? principals : principal },
    Action: isToTopic ? "sns:Publish" : "sqs:SendMessage",
    Resource: arn,
    ...(takesCondition && { Condition: { ArnEquals: { "aws:SourceArn": sources } } }),
  };
}

/** The ARNs of the senders that a delivery statement lists. */
export function sourcesIn(statement: string | null | undefined): string[] {
  const { Condition } = parseObject(statement);
  const test = isObject(Condition) ? Condition.ArnEquals : undefined;
  return isObject(test) ? Object.values(test).flatMap(listOf).map(String) : [];
}

/** Whether Fanout derives this statement from the routes, rather than taking it from a migration. */
export function isDeliveryField(field: string, owner: Owner): boolean {
  return field.startsWith(STATEMENT + SID_START) && field.startsWith(deliveryField(owner));
}

/** The delivery statement, widened to admit every source that the others do. */
export function admittingAll(owner: Owner, statement: string, others: readonly (string | null)[]): string {
  const { Resource, Principal, Condition } = parseObject(statement);
  // Without a condition it admits them already.
  if (!Condition) return statement;
  const [principal = SNS] = isObject(Principal) ? listOf(Principal.Service) : [];
  const sources = [statement, ...others].flatMap(sourcesIn);
  return JSON.stringify(deliveryStatement(owner, String(Resource), sources, String(principal)));
}
