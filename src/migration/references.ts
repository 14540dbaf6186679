import { listOf, parseObject } from "../base/json.js";
import type { Spot } from "../files/spot.js";
import type { Name, Subscription, Target } from "../topology/model.js";
import { label } from "./names.js";
import type { State } from "./state.js";

export function targetName(target: Target): Name | undefined {
  return target.is === "queue" ? target.queue : target.is === "topic" ? target.topic : undefined;
}

export function routeLabel({ topic, target }: Pick<Subscription, "topic" | "target">): string {
  return `${topic.logical} -> ${target.is === "endpoint" ? target.endpoint : targetName(target)?.logical}`;
}

/** The subscriptions from or to the name, by key. */
export function subscriptionsOf(state: State, name: Name): [string, Subscription][] {
  return state.referrers("subscriptions", name).flatMap((key): [string, Subscription][] => {
    const found = state.subscriptions.get(key);
    return found && (found.topic === name || targetName(found.target) === name) ? [[key, found]] : [];
  });
}

/** Reports whatever still refers to a name that is going. */
export function refuseIfReferred(state: State, name: Name, spot: Spot): void {
  const refuse = (referrer: string, fix: string): void => {
    state.report("still-referred", `The ${label(name)} is still used by ${referrer}.`, fix, spot);
  };
  for (const [, subscription] of subscriptionsOf(state, name)) {
    refuse(`the subscription ${routeLabel(subscription)}`, "Put an unsubscribe before this.");
  }
  for (const key of state.referrers("subscriptions", name)) {
    const subscription = state.subscriptions.get(key);
    if (subscription?.deadLetter !== name) continue;
    refuse(`the deadLetter of ${routeLabel(subscription)}`, "Change that first, with updateSubscription.");
  }
  for (const role of state.referrers("grants", name)) {
    const { publish = [], consume = [] } = state.grants.get(role) ?? {};
    if (publish.includes(name) || consume.includes(name)) refuse(`the grant to "${role}"`, "Put a revoke before this.");
  }
  for (const key of state.referrers("queues", name)) {
    if (state.queues.get(key)?.deadLetter?.queue === name) {
      refuse(`the deadLetter of the queue "${key}"`, "Change that first, with updateQueue.");
    }
    // A queue and the dead-letter queue that allows it refer to each other, so one of them has to go first.
    state.lastChecks.push(() => {
      const { sourceQueueArns } = parseObject(state.queues.get(key)?.settings.RedriveAllowPolicy);
      if (state.queues.get(name.logical) || !listOf(sourceQueueArns).includes(name.logical)) return;
      refuse(`the redriveAllowPolicy of the queue "${key}"`, "Change that in this migration, with updateQueue.");
    });
  }
}
