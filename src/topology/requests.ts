/** How each AWS service presents itself to the policies of what it writes to. */

import type { Request } from "./access.js";
import { parseArn } from "./arn.js";
import { DEFAULT_REGIONS } from "./delivery.js";

/** A service carries messages from `from` to `to`. Both are ARNs, unless `to` is an endpoint outside AWS. */
export interface Delivery {
  principal: string;
  from: string;
  to: string;
  /** The service delivers as this role, and not as itself. */
  role?: string | undefined;
}

export type Destination = "queue" | "topic" | "function";

const DESTINATIONS: Record<string, Destination> = { sqs: "queue", sns: "topic", lambda: "function" };
const ACTIONS = { queue: "sqs:SendMessage", topic: "sns:Publish", function: "lambda:InvokeFunction" };
const TITLES: Record<string, string> = { sns: "SNS", s3: "S3", events: "EventBridge", cloudwatch: "CloudWatch" };

/** Undefined for an endpoint that has no policy to read, such as a URL or a mobile device. */
export function destinationOf(to: string): Destination | undefined {
  const { service, name } = parseArn(to);
  return to.startsWith("arn:") && !name.includes("/") ? DESTINATIONS[service] : undefined;
}

function serviceOf({ principal }: Delivery): string {
  return principal.replace(/\..*/, "");
}

/** Such as `EventBridge`. */
export function senderOf(delivery: Delivery): string {
  return TITLES[serviceOf(delivery)] ?? delivery.principal;
}

/**
 * The names that the service may call by. Into or out of an opt-in region, SNS takes that region's name (SNS guide, on
 * cross-region delivery). Between two of them the guide has changed its mind, so both are tried.
 */
function namesOf(delivery: Delivery): Pick<Request, "principal" | "perhaps">[] {
  const { principal } = delivery;
  const [from, to] = [parseArn(delivery.from), parseArn(delivery.to)];
  const regional = (region: string): string => `${serviceOf(delivery)}.${region}.amazonaws.com`;
  const crosses = serviceOf(delivery) === "sns" && from.partition === "aws" && from.region !== to.region;
  const optIn = crosses ? [from.region, to.region].filter((region) => !DEFAULT_REGIONS.test(region)) : [];
  if (optIn.length === 0) return [{ principal, perhaps: regional(from.region) }];
  return optIn.map((region) => ({ principal: regional(region) }));
}

function isEventToTopic(delivery: Delivery): boolean {
  return serviceOf(delivery) === "events" && destinationOf(delivery.to) === "topic";
}

function contextOf(delivery: Delivery): Request["context"] {
  // A bucket's ARN has no account. Only its owner sets its notifications, and we write to our own destinations.
  const account = parseArn(delivery.from).account || parseArn(delivery.to).account;
  // The older key is supplied by SNS and CloudWatch, and not by EventBridge (SNS guide, on access policy use cases).
  const owners: Request["context"] = { sns: account, cloudwatch: account, events: null };
  return {
    "aws:sourcearn": delivery.from,
    "aws:sourceaccount": account,
    "aws:sourceowner": owners[serviceOf(delivery)],
  };
}

/** One for each name that the service may call by. */
export function requestsToSend(delivery: Delivery, destination: Destination): Request[] {
  // EventBridge's guide says that a topic's statement can have no condition, so one that has is not relied on.
  const context = isEventToTopic(delivery) ? { "aws:sourceowner": null } : contextOf(delivery);
  return namesOf(delivery).map((name) => ({ ...name, action: ACTIONS[destination], resource: delivery.to, context }));
}

/** The key's policy has to allow all of them (SQS guide, on key management). */
export function requestsToEncrypt(delivery: Delivery, keyArn: string): Request[] {
  // For a topic, EventBridge tells KMS nothing of the source (SNS guide, on key management).
  const sourceless = { "aws:sourcearn": null, "aws:sourceaccount": null };
  const context = isEventToTopic(delivery) ? sourceless : contextOf(delivery);
  const caller = { principal: delivery.principal, perhaps: namesOf(delivery)[0]?.principal };
  return ["kms:GenerateDataKey", "kms:Decrypt"].map((action) => ({ ...caller, action, resource: keyArn, context }));
}
