import type { Location } from "../../topology/arn.js";
import { exampleMessage } from "../../topology/filter/example.js";
import { type Filter, filterOf, type Message } from "../../topology/filter/filter.js";
import { matchesFilter } from "../../topology/filter/match.js";
import { covers } from "../../topology/filter/union.js";
import { ofKind, type ResourceOf, type Resources } from "../../topology/resource.js";
import type { LostDelivery } from "../kind.js";
import { endpointId, subscriptionId, subscriptionKey } from "./address.js";

function admits(filter: Filter | undefined, message: Message): boolean {
  return !filter || matchesFilter(filter.policy, { scope: filter.scope, ...message });
}

/** `routes` are subscriptions as they are today, of which some may be removed or changed in `after`. */
export function lostDeliveries(
  routes: readonly ResourceOf<"subscription">[],
  after: Resources,
  here: Location,
): LostDelivery[] {
  if (routes.length === 0) return [];
  const remaining = ofKind(after, "subscription");
  return routes.flatMap((route): LostDelivery[] => {
    const was = filterOf(route.fields);
    const next = after.get(subscriptionKey(route));
    const own = next ? [filterOf(next.fields)] : [];
    if (next && covers(own[0], was)) return [];
    const lost: LostDelivery = { id: subscriptionId(route, here), change: next ? "filter-changed" : "removed" };
    const others = remaining.filter(({ topicArn }) => topicArn === route.topicArn);
    // The worst case makes the best example: a message that nobody would get.
    const example =
      exampleMessage(
        was,
        others.map(({ fields }) => filterOf(fields)),
      ) ?? exampleMessage(was, own);
    if (!example || !admits(was, example) || own.some((filter) => admits(filter, example))) return [lost];
    const reached = others.filter(({ fields }) => admits(filterOf(fields), example));
    return [{ ...lost, example, stillReaches: reached.map(({ endpoint }) => endpointId(endpoint, here)) }];
  });
}
