import { type BrokenRoute, type Drift, findDrift } from "../engine/drift.js";
import { loadProject } from "../project/project.js";
import type { Scope } from "../topology/model.js";
import type { ProjectOptions } from "./options.js";
import { type Change, changesOf, type Target, targetOf } from "./results.js";
import { withSession } from "./session.js";

export interface DriftResult extends Target {
  /** From what AWS holds to what is recorded: what `repair` does. */
  changes: Change[];
  /** Subscriptions that exist and do not deliver. */
  broken: BrokenRoute[];
}

export function driftResult({ steps, broken }: Pick<Drift, "steps" | "broken">, scope: Scope): DriftResult {
  return { ...targetOf(scope), changes: changesOf(steps, scope), broken };
}

/** Compares AWS with the version table, by meaning. It neither locks nor writes. */
export async function drift(options: ProjectOptions = {}): Promise<DriftResult> {
  return withSession(loadProject(options), { ...options, writes: false }, async (session) => {
    return driftResult(await findDrift(await session.store.read(), session), session.scope);
  });
}
