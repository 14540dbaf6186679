import type { Report } from "../base/progress.js";
import type { AwsCloud } from "../kinds/cloud.js";
import { keyOf } from "../kinds/lookup.js";
import { type Denial, readWhereAllowed, whyDenied } from "../kinds/shared/denied.js";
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

function hidden({ item: address, error }: Denial<Address>): Found {
  return { address, fields: {}, hidden: true, doubt: whyDenied(error) };
}

/**
 * Every topic, queue and subscription in the account and region, by key, at two calls a resource besides listing.
 * One that refuses to be read is `hidden`.
 */
export async function readEstate(cloud: AwsCloud, { prefix, ...options }: EstateOptions): Promise<Map<string, Found>> {
  const [topicArns, queueArns] = await Promise.all([cloud.topics.list(prefix), cloud.queues.list(prefix)]);
  return readNamed(cloud, { topicArns, queueArns }, options);
}

/** These topics and queues, and the topics' subscriptions, by key. What does not exist is left out. */
export async function readNamed(
  cloud: AwsCloud,
  { topicArns, queueArns }: { topicArns: string[]; queueArns: string[] },
  options: Omit<EstateOptions, "prefix">,
): Promise<Map<string, Found>> {
  const topics = topicArns.sort().map((arn) => ({ kind: "topic" as const, arn }));
  const queues = queueArns.sort().map((arn) => ({ kind: "queue" as const, arn }));
  const listings = await readWhereAllowed(topics, { ...options, message: "Listing subscriptions" }, async ({ arn }) => {
    const subscribers = (await cloud.subscribers(arn)) ?? [];
    return subscribers.map(
      ({ protocol, endpoint }): Address => ({ kind: "subscription", topicArn: arn, protocol, endpoint }),
    );
  });
  const readAll = async (addresses: Address[]): Promise<Found[]> => {
    const { results, denials } = await readWhereAllowed(
      addresses,
      { ...options, message: "Reading AWS" },
      async (address) => {
        const live = await cloud.read(address);
        // A listing can still show what was just deleted.
        return live ? [{ ...live, address }] : [];
      },
    );
    return [...results.flat(), ...denials.map(hidden)];
  };
  const found = await Promise.all([topics, queues, listings.results.flat()].map(readAll));
  return new Map([...found.flat(), ...listings.denials.map(hidden)].map((each) => [keyOf(each.address), each]));
}
