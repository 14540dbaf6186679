/** Where a typed message would go, by the matcher that `trace` uses. */

import { toMessageAttributes } from "../../topology/filter/attributes.js";
import { explainFilter } from "../../topology/filter/match.js";
import type { EdgeEntry, Estate } from "./estate.js";
import type { View } from "./view.js";

export interface Verdict {
  route: EdgeEntry;
  outcome: "delivered" | "not delivered" | "unverified";
  reason: string;
}

export interface Trial {
  /** Why SNS would not take the message. */
  problems: string[];
  verdicts: Verdict[];
}

/** Undefined until the reader has sent one. */
export function tryMessage(estate: Estate, view: View): Trial | undefined {
  if (view.attributes === undefined || estate.get(view.select)?.part.kind !== "topic") return undefined;
  const { attributes, problems } = toMessageAttributes(view.attributes.trim() || "{}");
  if (problems.length > 0) return { problems, verdicts: [] };
  const message = { attributes, body: view.body || undefined };
  const judge = (route: EdgeEntry): Verdict => {
    const obstacle = estate.obstacleOf(route);
    if (obstacle) return { route, outcome: "not delivered", reason: obstacle };
    if (route.part.unverified) return { route, outcome: "unverified", reason: "its filter could not be read" };
    const { matches, reason } = explainFilter(route.part.filter, message);
    return { route, outcome: matches ? "delivered" : "not delivered", reason };
  };
  const verdicts: Verdict[] = [];
  const reached = new Set([view.select ?? ""]);
  for (const topic of reached) {
    const routes = estate
      .outOf(topic)
      .filter(({ part, change }) => part.kind === "subscription" && change !== "removed");
    for (const verdict of routes.map(judge)) {
      verdicts.push(verdict);
      if (verdict.outcome === "delivered") reached.add(verdict.route.part.to);
    }
  }
  return { problems, verdicts };
}

/** The ids of the routes that take the message, and of what lies beyond them. */
export function reachedBy({ verdicts }: Trial, estate: Estate, topic: string): Set<string> {
  const delivered = verdicts.filter(({ outcome }) => outcome === "delivered").map(({ route }) => route);
  const triggers = delivered.flatMap(({ part }) => estate.outOf(part.to).filter((on) => on.part.kind === "trigger"));
  return new Set([topic, ...[...delivered, ...triggers].flatMap(({ part }) => [part.id, part.to])]);
}
