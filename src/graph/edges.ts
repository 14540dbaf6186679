/** What the kinds of edge have in common. */

import type { GraphEdge } from "./graph.js";

/** A `route` carries messages, and `dead-letters` those that failed. An `aside` carries none of them. */
export const ROLES = {
  subscription: "route",
  notification: "route",
  trigger: "route",
  target: "route",
  notifies: "route",
  "queue-dead-letter": "dead-letters",
  "subscription-dead-letter": "dead-letters",
  "target-dead-letter": "dead-letters",
  "watched-by": "aside",
  "named-by": "aside",
} as const satisfies Record<GraphEdge["kind"], string>;

/** A resource of its own, which is drawn as a box between its ends. */
export function isResource({ kind }: GraphEdge): boolean {
  return kind === "subscription" || kind === "notification" || kind === "trigger";
}

export function deadLetterQueues(edges: readonly GraphEdge[]): Set<string> {
  return new Set(edges.filter(({ kind }) => ROLES[kind] === "dead-letters").map(({ to }) => to));
}

/** The queues that something feeds, and the topics that have a subscriber. */
export function routedNodes(edges: Iterable<GraphEdge>): Set<string> {
  const ends = [...edges].flatMap(({ kind, from, to }) => {
    if (kind === "subscription") return [from, to];
    return ROLES[kind] === "aside" || to.startsWith("topic:") ? [] : [to];
  });
  return new Set(ends);
}
