/** What is attached to a topic or a queue, whoever attached it. */

import { KINDS } from "../kinds/index.js";
import type { Attached, Driver } from "../kinds/kind.js";
import { KIND_NAMES } from "../kinds/lookup.js";
import { isUnverifiable } from "../kinds/shared/unverifiable.js";
import type { Address, Resource } from "../topology/resource.js";

export const NEIGHBOUR_KINDS = KIND_NAMES.filter((kind) => KINDS[kind].neighbour);

export interface Drivers {
  emulated: boolean;
  driverOf(address: Pick<Address, "kind">): Promise<Driver>;
}

export interface Neighbours {
  found: Attached[];
  /** The kinds that could not be looked for. */
  unverified: string[];
}

/** `resource` has its live fields, since its policy is all that names some of its senders. */
export async function neighboursOf(resource: Resource, cloud: Drivers, kinds = NEIGHBOUR_KINDS): Promise<Neighbours> {
  const result: Neighbours = { found: [], unverified: [] };
  const searches = kinds.map(async (kind) => {
    try {
      return { kind, found: (await (await cloud.driverOf({ kind })).attachedTo?.(resource)) ?? [] };
    } catch (error) {
      if (!isUnverifiable(error, cloud.emulated)) throw error;
      return { kind };
    }
  });
  for (const { kind, found } of await Promise.all(searches)) {
    if (found) result.found.push(...found);
    else result.unverified.push(kind);
  }
  return result;
}
