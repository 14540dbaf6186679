/** A run applies its migrations as one. To tell whose consent a change needs, it is taken apart again. */

import { declare } from "../../migration/declare.js";
import { compareVersions } from "../../migration/migration.js";
import type { History } from "../../state/history.js";
import type { Guard } from "../../topology/guard.js";
import type { Topology } from "../../topology/topology.js";
import { type Goal, restored } from "../goal/goal.js";

/** Migrations that follow each other in a run, and that all allow the guard, or all do not. */
export interface Stage {
  before: Topology;
  after: Topology;
  consents: boolean;
}

/** Empty if no migration of the run allows the guard. */
export function stagesOf({ apply, revert, target }: Goal, history: History, guard: Guard): Stage[] {
  const consents = apply.map(({ allow }) => allow.includes(guard));
  if (!consents.includes(true)) return [];
  const stored = restored(history.versions.filter((row) => !revert.includes(row)));
  const afterFirst = (count: number): Topology => {
    const byVersion = new Map([...stored, ...apply.slice(0, count)].map((each) => [each.version, each]));
    const migrations = [...byVersion.values()].sort((a, b) => compareVersions(a.version, b.version));
    return declare(migrations, target.scope);
  };
  const stages: Stage[] = [];
  for (const [index, each] of consents.entries()) {
    if (each === consents[index + 1]) continue;
    stages.push({ before: stages.at(-1)?.after ?? afterFirst(0), after: afterFirst(index + 1), consents: each });
  }
  return stages;
}
