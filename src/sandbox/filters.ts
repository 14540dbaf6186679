import { filterOf, type Message, type MessageAttributes } from "../topology/filter/filter.js";
import { matchesFilter } from "../topology/filter/match.js";
import type { SnsStore, SnsSubscription } from "./fauxqs/parts.js";

/**
 * The store as one Publish call should see it, so that a message arrives exactly where `trace` says. fauxqs tells its
 * spy of each message just before delivering it. It is then shown only the subscriptions that admit that message,
 * without their filters, which it matches differently from AWS.
 */
export function withFilters(sns: SnsStore): SnsStore {
  let message: Message = {};
  return Object.assign(Object.create(sns) as SnsStore, {
    spy: {
      addMessage(event: { status: string; body: string; messageAttributes: MessageAttributes }): void {
        if (event.status === "published") message = { body: event.body, attributes: event.messageAttributes };
      },
    },
    getSubscription(arn: string): SnsSubscription | undefined {
      const subscription = sns.getSubscription(arn);
      const filter = subscription && filterOf(subscription.attributes);
      if (!subscription || !filter) return subscription;
      if (!matchesFilter(filter.policy, { ...message, scope: filter.scope })) return undefined;
      return { ...subscription, attributes: { ...subscription.attributes, FilterPolicy: "" } };
    },
  });
}
