/** Who else relies on a topic or a queue that is to be deleted. */

import { hasCode } from "../base/errors.js";
import { shortName } from "../topology/arn.js";
import { type Address, endpointId, keyOf, shownEndpoint } from "../topology/resource.js";
import type { Goal } from "./goal.js";
import type { Context } from "./ports/context.js";
import type { History } from "./ports/history.js";

/** As SNS lists it, without a password. */
function shownKey(key: string): string {
  return key.split(" ").map(shownEndpoint).join(" ");
}

/** The subscriptions and queues that the run accounts for. A subscription that it gives back is not among them. */
export function accountedFor({ target, removals, releases }: Goal, { records, ledger }: History): Set<string> {
  const managed = [...records].filter(([key, { resource, origin, owed }]) => {
    const released =
      owed?.action === "release" || (!owed && origin === "adopted" && releases && !target.resources.has(key));
    return !resource.forgotten && !(resource.kind === "subscription" && released && !removals.has(key));
  });
  const others = Object.keys({ ...ledger.unfinished?.touched, ...ledger.deletedQueues });
  return new Set([...managed.map(([key]) => key), ...others].map(shownKey));
}

async function stillThere(subscription: Address, { cloud }: Context): Promise<boolean> {
  try {
    return (await cloud.read(subscription)) !== undefined;
  } catch (error) {
    // Another account's subscription cannot be read, but the listing showed it.
    if (hasCode(error, "access-denied")) return true;
    throw error;
  }
}

export async function dependantsOf(address: Address, ours: ReadonlySet<string>, context: Context): Promise<string[]> {
  const { cloud, scope } = context;
  if (address.kind === "queue") {
    const sources = await cloud.deadLetterSources(address.arn);
    return sources
      .filter((arn) => !ours.has(arn))
      .map((arn) => `${shortName(arn, scope)} sends its dead letters there`);
  }
  if (address.kind !== "topic") return [];
  const dependants: string[] = [];
  for (const { arn, protocol, endpoint } of (await cloud.subscribers(address.arn)) ?? []) {
    const subscription: Address = { kind: "subscription", topicArn: address.arn, protocol, endpoint };
    // One that is pending receives nothing, and one that was just removed may still be listed.
    if (!arn || ours.has(shownKey(keyOf(subscription))) || !(await stillThere(subscription, context))) continue;
    dependants.push(`${endpointId(endpoint, scope)} subscribes to it`);
  }
  return dependants;
}
