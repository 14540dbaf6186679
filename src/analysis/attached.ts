/** What is attached to any of many topics and queues. */

import { inParallel } from "../base/parallel.js";
import type { Report } from "../base/progress.js";
import type { Attached } from "../kinds/kind.js";
import { KIND_NAMES } from "../kinds/lookup.js";
import type { Address, Resource } from "../topology/resource.js";
import { type Drivers, neighboursOf } from "./neighbours.js";

export interface AttachedSearch {
  /** One that is attached to several appears once for each. */
  found: (Attached & { to: Resource })[];
  /** The kinds that could not be looked for everywhere. */
  unverified: Address["kind"][];
}

/** The resources have their live fields. */
export async function searchAttached(
  resources: readonly Resource[],
  kinds: Address["kind"][],
  reader: { cloud: Drivers; signal: AbortSignal; report: Report },
): Promise<AttachedSearch> {
  const looking = { ...reader, message: "Looking for what is attached" };
  const results = await inParallel(resources, looking, async (to) => ({
    to,
    ...(await neighboursOf(to, reader.cloud, kinds)),
  }));
  const unverified = new Set(results.flatMap((result) => result.unverified));
  return {
    found: results.flatMap(({ found, to }) => found.map((attached) => ({ ...attached, to }))),
    unverified: KIND_NAMES.filter((kind) => unverified.has(kind)),
  };
}

export function unverifiedSentence(kinds: readonly string[]): string {
  const names = new Intl.ListFormat("en-GB").format(kinds.map((kind) => `${kind}s`));
  return `Attached ${names} are unverified: a read was denied, or the endpoint lacks the service.`;
}
