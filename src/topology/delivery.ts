/** The statement that lets SNS write to a queue. Without it SNS drops messages and reports nothing. */

import { isObject, type JsonObject, listOf, parseObject } from "../base/json.js";
import { parseArn } from "./arn.js";
import { digest } from "./policy.js";
import { ownerOf, STATEMENT } from "./resource.js";

interface Owner {
  app: string;
  env: string;
}

/** The regions that need no opting in. AWS has not added to them since 2019. */
const DEFAULT_REGIONS =
  /^(us-(east|west)-[12]|ca-central-1|sa-east-1|eu-(west-[123]|central-1|north-1)|ap-(south-1|southeast-[12]|northeast-[123]))$/;

const SID_START = "FanoutDelivery";

/** A Sid takes letters and digits only, so the digest keeps `a-b/c` apart from `a/b-c`. */
function deliverySid(owner: Owner): string {
  const words = ownerOf(owner).match(/[a-z0-9]+/gi) ?? [];
  const readable = words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("");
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
  return ["sns.amazonaws.com", ...regional];
}

/** One statement for all topics: a statement each would pass a queue policy's limits at about ten. */
export function deliveryStatement(owner: Owner, queueArn: string, topicArns: Iterable<string>): JsonObject {
  const topics = [...new Set(topicArns)].sort();
  const principals = principalsFor(queueArn, topics);
  return {
    Sid: deliverySid(owner),
    Effect: "Allow",
    Principal: { Service: principals.length > 1 ? principals : "sns.amazonaws.com" },
    Action: "sqs:SendMessage",
    Resource: queueArn,
    Condition: { ArnEquals: { "aws:SourceArn": topics } },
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
  return field.startsWith(STATEMENT + SID_START) && field === deliveryField(owner);
}

/** The delivery statement, widened to admit every source that the others do. */
export function admittingAll(owner: Owner, statement: string, others: readonly (string | null)[]): string {
  const arn = String(parseObject(statement).Resource);
  return JSON.stringify(deliveryStatement(owner, arn, [statement, ...others].flatMap(sourcesIn)));
}
