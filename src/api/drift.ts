import { type Drift, findDrift } from "../engine/reconcile/drift.js";
import type { Neighbour } from "../engine/reconcile/neighbours.js";
import type { BrokenRoute, UnverifiedRoute } from "../kinds/kind.js";
import { loadProject } from "../project/project.js";
import { readHistory } from "../state/integrity.js";
import type { Scope } from "../topology/model.js";
import type { ProjectOptions } from "./options.js";
import { type Change, changesOf, type Target, targetOf } from "./results.js";
import { withSession } from "./session.js";

export interface DriftOptions extends ProjectOptions {
  /** In a large estate, also read the ownership tag of what declares no tags. AWS's rate for that is low. */
  allTags?: boolean | undefined;
  /** Also look for what others have attached, and read the policies of the keys and functions that routes depend on. */
  attached?: boolean | undefined;
}

export interface DriftResult extends Target {
  /** From what AWS holds to what is recorded: what `repair` does. */
  changes: Change[];
  /** Routes that do not deliver. */
  broken: BrokenRoute[];
  /** Routes of which something could not be examined, if there are any. */
  unverified?: UnverifiedRoute[];
  warnings: string[];
  /** How many topics and queues did not have their ownership tag read, if any. */
  unreadTags?: number;
  /** With `attached`: what others have attached to this project's topics and queues. It is not drift. */
  neighbours?: Neighbour[];
}

export function driftResult({ steps, strays, broken, unverified, warnings }: Drift, scope: Scope): DriftResult {
  return {
    ...targetOf(scope),
    changes: changesOf(steps, scope, strays),
    broken,
    ...(unverified.length > 0 && { unverified }),
    warnings,
  };
}

/** Compares AWS with the version table, by meaning. It neither locks nor writes. */
export async function drift(options: DriftOptions = {}): Promise<DriftResult> {
  return withSession(loadProject(options), { ...options, writes: false }, async (session) => {
    const { allTags = false, attached } = options;
    const found = await findDrift(await readHistory(session.store), session, { allTags, attached });
    const { unreadTags, neighbours } = found;
    return {
      ...driftResult(found, session.scope),
      ...(unreadTags > 0 && { unreadTags }),
      ...(attached && { neighbours }),
    };
  });
}
