import type { Location } from "./arn.js";
import { exampleMessage } from "./filter/example.js";
import { type Filter, filterOf, type Message } from "./filter/filter.js";
import { matchesFilter } from "./filter/match.js";
import { covers } from "./filter/union.js";
import { endpointId, idOf, keyOf, ofKind, type ResourceOf, type Resources } from "./resource.js";

/** A route that a change removes or narrows. */
export interface LostDelivery {
  /** The subscription. */
  id: string;
  change: "removed" | "filter-changed";
  /** A message that arrives today and would not afterwards. Missing when none could be built. */
  example?: Message;
  /** Where this project would still deliver the example. */
  stillReaches?: string[];
}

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
    const next = after.get(keyOf(route));
    const own = next ? [filterOf(next.fields)] : [];
    if (next && covers(own[0], was)) return [];
    const lost: LostDelivery = { id: idOf(route, here), change: next ? "filter-changed" : "removed" };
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
