import type { Origin } from "../../topology/model.js";
import type { Link, Network, Node } from "../network.js";

export interface Hit {
  /** What `silence` may call it. The first is the one suggested. */
  about: string[];
  origin: Origin;
  /** In logical names, so that environments that share a finding word it alike. */
  message: string;
  fix: string;
}

export interface Rule {
  /** Stable: users write it in fanout.yml. */
  id: string;
  /** An error stops `plan` and `migrate` too. What AWS rejects is an error that cannot be silenced. */
  level: "warning" | "error" | "rejected";
  /** The rule's row in the manual. */
  summary: string;
  /** When silencing is a fair way out, as the start of a sentence. */
  excuse?: string;
  find(network: Network): Iterable<Hit>;
}

/** Of several settings that clash, the one that was set last, and so brought the clash about. */
export function lastSet(...settings: [[Node, string], ...[Node, string][]]): Origin {
  const later = (a: Origin, b: Origin): Origin => {
    const order = Number(BigInt(a.version) - BigInt(b.version)) || (a.place?.line ?? 0) - (b.place?.line ?? 0);
    return order >= 0 ? a : b;
  };
  const origins = settings.flatMap(([{ source }, attribute]) => source.origins[attribute] ?? []);
  return origins.length > 0 ? origins.reduce(later) : settings[0][0].source.created;
}

export function routeName({ from, to }: Link): string {
  return `${from} -> ${to}`;
}

/** A subscription is silenced by its route, or by either end. */
export function namesOf(link: Link): string[] {
  return [routeName(link), link.to, link.from];
}
