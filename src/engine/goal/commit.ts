/** What a commit changes in the version table, besides the records. */

import { requirementsOf, UPSTREAM } from "../../migration/requirements.js";
import type { AppliedMigration, Earlier, History, Ledger } from "../../state/history.js";
import type { Update } from "../../state/store.js";
import { upstreamUsedBy } from "../../topology/naming.js";
import type { Context } from "../ports/context.js";
import type { Goal, Violation } from "./goal.js";

export interface Commit {
  readonly apply: readonly Pick<AppliedMigration, "version" | "name" | "document" | "checksum">[];
  readonly revert: readonly Pick<AppliedMigration, "version" | "name">[];
  /** Rows that go back exactly as they were. */
  readonly restore: readonly AppliedMigration[];
  /** Only those that the migrations read, which are all that a rollback needs. */
  readonly variables: Ledger["variables"];
  /** What the history requires of a release once the run is finished. */
  readonly requires: readonly string[];
}

export function commitOf({ apply, revert, undoing, target }: Goal, history: History): Commit {
  const restore = undoing?.versions ?? [];
  const replaced = new Set([...apply, ...revert, ...restore].map(({ version }) => version));
  const rows = [...history.versions.filter(({ version }) => !replaced.has(version)), ...apply, ...restore];
  const kinds = new Set([...target.resources.values()].map(({ kind }) => kind));
  const upstream = upstreamUsedBy(target);
  return {
    apply: apply.map(({ version, name, document, checksum }) => ({ version, name, document, checksum })),
    revert: revert.map(({ version, name }) => ({ version, name })),
    restore,
    variables: { naming: target.scope.naming, vars: target.variables, upstream },
    requires: [
      ...requirementsOf(
        rows.map(({ document }) => document),
        kinds,
      ),
      ...(upstream ? [UPSTREAM] : []),
    ],
  };
}

/** What the commit overwrites or removes. */
export function replacedBy({ apply, revert }: Commit, { versions, ledger }: History): Earlier {
  const replaced = new Set([...apply, ...revert].map(({ version }) => version));
  return { versions: versions.filter(({ version }) => replaced.has(version)), variables: ledger.variables };
}

/** An edited migration keeps its place and its batch. */
export function rowsFor(
  { apply, revert, restore }: Commit,
  { versions }: History,
  { actor, clock }: Context,
): Pick<Update, "putVersions" | "removeVersions"> {
  const existing = new Map(versions.map((row) => [row.version, row]));
  const batch = versions.reduce((highest, row) => Math.max(highest, row.batch), 0) + 1;
  const fresh = { batch, appliedBy: actor, appliedAt: new Date(clock.now()).toISOString() };
  let position = versions.at(-1)?.position ?? 0;
  const applied = apply.map((each) => ({
    ...(existing.get(each.version) ?? { ...fresh, position: ++position }),
    ...each,
  }));
  return { putVersions: [...applied, ...restore], removeVersions: revert.map(({ version }) => version) };
}

/** The first history that needs more than format 1 raises the whole store, which its other users have to expect. */
export async function violationsOfUpgrading(
  { requires }: Commit,
  goal: Goal,
  { store }: Context,
): Promise<Violation[]> {
  const others = requires.length > 0 ? await store.lockedOutByUpgrade() : [];
  if (others.length === 0) return [];
  const names = [...new Set(others.map(({ app, env }) => `${app}/${env}`))].join(", ");
  const message = `This run needs format 2 of the version table (for ${requires[0]}). Older releases of Fanout could then no longer work with ${names}.`;
  return [{ guard: "upgrade-store", message, allow: goal.apply.flatMap(({ allow }) => allow) }];
}
