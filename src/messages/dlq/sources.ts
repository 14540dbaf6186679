/** Who sends dead letters where. */

import { inParallel } from "../../base/parallel.js";
import { deadLetterOf } from "../../kinds/shared/redrive.js";
import { type Address, ofKind } from "../../topology/resource.js";
import type { QueueSession } from "./queues.js";

export type SubscriptionSource = Extract<Address, { kind: "subscription" }> & { deadLetter: string };

export function declaredSubscriptions({ topology }: QueueSession): SubscriptionSource[] {
  return ofKind(topology?.resources ?? new Map(), "subscription").flatMap(({ fields, ...address }) => {
    const deadLetter = deadLetterOf(fields);
    return deadLetter ? [{ ...address, deadLetter }] : [];
  });
}

/** SNS cannot be asked who uses a dead-letter queue, so this reads every subscription of the region's topics. */
export async function liveSubscriptions({ cloud, signal, report }: QueueSession): Promise<SubscriptionSource[]> {
  const topics = (await cloud.topics.list()).sort();
  const listed = await inParallel(topics, { signal, report, message: "Listing subscriptions" }, async (topicArn) =>
    ((await cloud.subscribers(topicArn)) ?? []).map((subscriber) => ({ topicArn, ...subscriber })),
  );
  const found = await inParallel(
    listed.flat(),
    { signal, report, message: "Reading subscriptions" },
    async ({ arn, ...route }): Promise<SubscriptionSource[]> => {
      const deadLetter = arn && deadLetterOf((await cloud.subscriptions.byArn(arn))?.fields ?? {});
      return deadLetter ? [{ kind: "subscription", ...route, deadLetter }] : [];
    },
  );
  return found.flat();
}

/** The migrations answer for the project's own queues, and SNS for any other. */
export async function subscriptionsInto(arns: readonly string[], session: QueueSession): Promise<SubscriptionSource[]> {
  const ours = arns.every((arn) => session.topology?.resources.has(arn));
  const all = ours ? declaredSubscriptions(session) : await liveSubscriptions(session);
  const wanted = new Set(arns);
  return all.filter(({ deadLetter }) => wanted.has(deadLetter));
}
