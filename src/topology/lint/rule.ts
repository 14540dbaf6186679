import type { Origin } from "../model.js";
import type { Link, Network } from "../network.js";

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

export function routeName({ from, to }: Link): string {
  return `${from} -> ${to}`;
}

/** A subscription is silenced by its route, or by either end. */
export function namesOf(link: Link): string[] {
  return [routeName(link), link.to, link.from];
}
