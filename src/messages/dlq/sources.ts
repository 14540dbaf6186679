/** Who sends dead letters where. */

import { inParallel } from "../../base/parallel.js";
import { describe, idOf } from "../../kinds/lookup.js";
import { readWhereAllowed, whyDenied } from "../../kinds/shared/denied.js";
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

/** What a listing found, and the names of what it could not read. */
export interface Listing<Row> {
  rows: Row[];
  unverified: string[];
}

/** Warns of it, and returns its name. */
export function passOver(address: Address, why: string | undefined, { aws, report }: QueueSession): string {
  report({ kind: "warning", message: `${describe(address, aws)} is unverified: ${why}.` });
  return idOf(address, aws);
}

/** SNS cannot be asked who uses a dead-letter queue, so this reads every subscription of the region's topics. */
export async function liveSubscriptions(session: QueueSession): Promise<Listing<SubscriptionSource>> {
  const { cloud, signal, report } = session;
  const topics = (await cloud.topics.list()).sort();
  const listing = { signal, report, message: "Listing subscriptions" };
  const { results, denials } = await readWhereAllowed(topics, listing, async (topicArn) =>
    ((await cloud.subscribers(topicArn)) ?? []).map((subscriber) => ({ topicArn, ...subscriber })),
  );
  const reading = { signal, report, message: "Reading subscriptions" };
  const found = await inParallel(results.flat(), reading, async ({ arn, owner, ...route }) => ({
    address: { kind: "subscription" as const, ...route },
    live: arn ? await cloud.subscriptions.readListed(arn, owner) : undefined,
  }));
  const rows = found.flatMap(({ address, live }) => {
    const deadLetter = deadLetterOf(live?.fields ?? {});
    return deadLetter ? [{ ...address, deadLetter }] : [];
  });
  const unverified = [
    ...denials.map(({ item: arn, error }) => passOver({ kind: "topic", arn }, whyDenied(error), session)),
    ...found.flatMap(({ address, live }) => (live?.hidden ? passOver(address, live.doubt, session) : [])),
  ];
  return { rows, unverified };
}

/** The migrations answer for the project's own queues, and SNS for any other. */
export async function subscriptionsInto(arns: readonly string[], session: QueueSession): Promise<SubscriptionSource[]> {
  const ours = arns.every((arn) => session.topology?.resources.has(arn));
  const all = ours ? declaredSubscriptions(session) : (await liveSubscriptions(session)).rows;
  const wanted = new Set(arns);
  return all.filter(({ deadLetter }) => wanted.has(deadLetter));
}
