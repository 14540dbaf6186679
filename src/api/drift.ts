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
    const history = await session.store.read();
    const { unfinished } = history.ledger;
    const warn = (message: string): void => session.report({ kind: "warning", message });
    if (unfinished) warn(`A ${unfinished.command} is unfinished, and what it has still to do is not compared.`);
    else if (history.versions.length === 0)
      warn("No migration is applied here, so there is nothing to compare. Is this the right --env and state?");
    return driftResult(await findDrift(history, session), session.scope);
  });
}
