import { ListSubscriptionsCommand } from "@aws-sdk/client-sns";
import type { Connection } from "../../aws/connection.js";
import { allPages } from "../../aws/pages.js";
import type { Address } from "../../topology/resource.js";

export interface OwnSubscription {
  address: Extract<Address, { kind: "subscription" }>;
  /** Missing while it is pending. */
  handle: string | undefined;
}

/** What this account has subscribed in a region, to anyone's topics. A deleted topic's stay listed for days. */
export async function ownSubscriptions(aws: Connection, region: string): Promise<OwnSubscription[]> {
  const pages = await allPages((NextToken) => aws.sns(region).send(new ListSubscriptionsCommand({ NextToken })));
  return pages
    .flatMap((page) => page.Subscriptions ?? [])
    .filter(({ SubscriptionArn }) => SubscriptionArn !== "Deleted")
    .map(({ TopicArn = "", Protocol = "", Endpoint = "", SubscriptionArn }) => ({
      address: { kind: "subscription", topicArn: TopicArn, protocol: Protocol, endpoint: Endpoint },
      handle: SubscriptionArn?.startsWith("arn:") ? SubscriptionArn : undefined,
    }));
}
