/** What a run accounts for, so that only other people's resources count as dependants. */

import type { Dependants } from "../../kinds/kind.js";
import { identityOf, rulesOf } from "../../kinds/lookup.js";
import type { History, Recorded } from "../../state/history.js";
import type { Resource } from "../../topology/resource.js";
import type { Goal } from "../goal/goal.js";
import type { Cloud } from "../ports/cloud.js";

/** Something that only history marks as ours is someone else's again as soon as it is given back. */
function isGivenBack(key: string, { resource, origin, owed }: Recorded, goal: Goal): boolean {
  if (rulesOf(resource).ownership !== "history" || goal.removals.has(key)) return false;
  if (owed) return owed.action === "release";
  return origin === "adopted" && goal.releases && !goal.target.resources.has(key);
}

/** Their identities. */
export function accountedFor(goal: Goal, { records, ledger }: History): string[] {
  const managed = [...records].filter(([key, record]) => !record.resource.forgotten && !isGivenBack(key, record, goal));
  const touched = Object.entries(ledger.unfinished?.touched ?? {});
  const ours = [...managed, ...touched].filter(([key]) => !goal.target.forgotten.has(key));
  return [...ours.map(([, { resource }]) => identityOf(resource)), ...Object.keys(ledger.deletedQueues ?? {})];
}

export async function dependantsOf(resource: Resource, ours: ReadonlySet<string>, cloud: Cloud): Promise<Dependants> {
  const driver = await cloud.driverOf(resource);
  return (await driver.dependants?.(resource, (other) => ours.has(identityOf(other)))) ?? { found: [], unverified: [] };
}
