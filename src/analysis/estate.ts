import { inParallel } from "../base/parallel.js";
import type { Report } from "../base/progress.js";
import type { AwsCloud } from "../kinds/cloud.js";
import { keyOf } from "../kinds/lookup.js";
import type { Live } from "../topology/live.js";
import type { Address } from "../topology/resource.js";

export interface Found extends Live {
  address: Address;
}

export interface EstateOptions {
  /** Only topics and queues whose physical name starts with this, and those topics' subscriptions. */
  prefix?: string | undefined;
  signal: AbortSignal;
  report: Report;
}

/** Every topic, queue and subscription in the account and region, by key, at two calls a resource besides listing. */
export async function readEstate(cloud: AwsCloud, { prefix, ...options }: EstateOptions): Promise<Map<string, Found>> {
  const [topics, queues] = await Promise.all([cloud.topics.list(prefix), cloud.queues.list(prefix)]);
  const subscriptions = await inParallel(topics, { ...options, message: "Listing subscriptions" }, async (topicArn) => {
    const subscribers = (await cloud.subscribers(topicArn)) ?? [];
    return subscribers.map(
      ({ protocol, endpoint }): Address => ({ kind: "subscription", topicArn, protocol, endpoint }),
    );
  });
  const addresses = [
    ...topics.sort().map((arn): Address => ({ kind: "topic", arn })),
    ...queues.sort().map((arn): Address => ({ kind: "queue", arn })),
    ...subscriptions.flat(),
  ];
  const found = await inParallel(addresses, { ...options, message: "Reading AWS" }, async (address) => {
    const live = await cloud.read(address);
    // A listing can still show what was just deleted.
    return live ? [[keyOf(address), { ...live, address }] as const] : [];
  });
  return new Map(found.flat());
}
