import { type Location, shortName } from "../../topology/arn.js";
import type { AddressOf, ResourceOf } from "../../topology/resource.js";
import { deadLetterOf } from "../shared/redrive.js";

type Subscription = AddressOf<"subscription">;

export function subscriptionKey({ topicArn, protocol, endpoint }: Subscription): string {
  return `${topicArn} ${protocol} ${endpoint}`;
}

/** With an HTTPS endpoint's password hidden, as SNS itself lists it. */
export function shownEndpoint(endpoint: string): string {
  return endpoint.replace(/^(https?:\/\/[^:/@]*):[^/]*@/i, "$1:****@");
}

/** An endpoint as output shows it: a queue by its name, and a URL without the secrets that it may carry. */
export function endpointId(endpoint: string, here: Location): string {
  return shortName(shownEndpoint(endpoint), here).replace(/([?&](?:password|pwd|token|secret)=)[^&]*/gi, "$1****");
}

export function subscriptionId({ topicArn, endpoint }: Subscription, here: Location): string {
  return `${shortName(topicArn, here)} -> ${endpointId(endpoint, here)}`;
}

/** The queues that SNS writes to for this subscription: its endpoint and its dead-letter queue. */
export function queuesWrittenBy(subscription: ResourceOf<"subscription">): string[] {
  const deadLetter = deadLetterOf(subscription.fields);
  return [...(subscription.protocol === "sqs" ? [subscription.endpoint] : []), ...(deadLetter ? [deadLetter] : [])];
}
