import { FanoutError } from "../../base/errors.js";
import { describe } from "../../kinds/lookup.js";
import { declare } from "../../migration/declare.js";
import { compareVersions } from "../../migration/migration.js";
import type { Scope } from "../../topology/model.js";
import type { Topology } from "../../topology/topology.js";
import type { AppliedMigration, History } from "../ports/history.js";
import { type Goal, knownVersion, movesOf, removalsBy, restored, type Violation } from "./goal.js";
import { labelOf } from "./standing.js";

export type Extent = { steps: number } | { to: string } | { batch: true };

function choose(
  { versions, ledger: { unfinished } }: History,
  extent: Extent,
): { revert: AppliedMigration[]; notes: string[] } {
  if ("to" in extent) {
    const last = knownVersion(extent.to, versions, "the applied migrations");
    return { revert: versions.filter(({ version }) => compareVersions(version, last) > 0), notes: [] };
  }
  // Counting back from the end is only safe from a finished run: a retried rollback must not go one further.
  if (unfinished) {
    const stillApplied = unfinished.command === "rollback" || unfinished.committed;
    const revert = stillApplied ? versions.filter(({ version }) => unfinished.versions.includes(version)) : [];
    const verb = unfinished.command === "rollback" ? "finishes" : "undoes";
    return {
      revert,
      notes: [
        `This ${verb} the unfinished ${unfinished.command}, and nothing more. To go further, roll back again or use --to.`,
      ],
    };
  }
  const revert =
    "steps" in extent
      ? versions.slice(-extent.steps)
      : versions.filter(({ batch }) => batch === versions.at(-1)?.batch);
  return { revert, notes: [] };
}

function irreversible(revert: readonly AppliedMigration[], current: Topology): Violation[] {
  return restored(revert).flatMap((migration) => {
    const leftovers = removalsBy(current, [migration]).filter(({ leftover }) => leftover);
    const reasons = [
      ...(migration.irreversible ? [migration.irreversible] : []),
      ...leftovers.map(({ address }) => `it deleted ${describe(address, current.scope)}, which no migration made`),
    ];
    return reasons.map(
      (reason): Violation => ({
        guard: "irreversible",
        allow: [],
        message: `${labelOf(migration)} is irreversible: ${reason}`,
      }),
    );
  });
}

/** Recorded → fewer of the stored migrations, folded. It needs no file. */
export function rollbackGoal(history: History, present: Scope, extent: Extent): Goal {
  const used = history.ledger.variables;
  const scope = used ? { ...present, naming: used.naming, vars: { ...present.vars, ...used.vars } } : present;
  const { revert, notes } = choose(history, extent);
  const reverted = new Set(revert);
  const target = declare(restored(history.versions.filter((row) => !reverted.has(row))), scope);
  const errors = target.findings.filter(({ severity }) => severity === "error");
  if (errors.length > 0) {
    const reasons = errors.map(({ message }) => `\n  ${message}`).join("");
    throw new FanoutError("invalid-rollback", `The migrations that would remain do not stand on their own:${reasons}`, {
      hint: "Nothing was changed. Roll back further, with --steps or --to, or go forward with a new migration.",
    });
  }
  const current = declare(restored(history.versions), scope);
  return {
    command: "rollback",
    target,
    apply: [],
    revert: revert.toReversed(),
    removals: new Map(),
    moves: movesOf([], removalsBy(current, revert)),
    releases: true,
    consent: new Map(),
    violations: irreversible(revert, current),
    notes,
  };
}
