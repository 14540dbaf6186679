import { FanoutError } from "../../base/errors.js";
import { keyOf } from "../../kinds/lookup.js";
import { compareVersions, type Migration, restoreMigration } from "../../migration/migration.js";
import type { AppliedMigration, Earlier, Unfinished } from "../../state/history.js";
import type { Guard, Harm } from "../../topology/guard.js";
import type { Address } from "../../topology/resource.js";
import type { Removal, Topology } from "../../topology/topology.js";

/** A guard that a run would trip. */
export interface Violation extends Harm {
  /** The consent that the migrations behind it gave. */
  allow: readonly Guard[];
  /** Of the resource that it concerns. */
  key?: string;
  kind?: Address["kind"];
  /** An earlier run owed the work, so without consent it holds up that resource rather than the run. */
  blocks?: boolean;
}

/** What a command wants, worked out from the files and the history alone. */
export interface Goal {
  command: "migrate" | "rollback";
  target: Topology;
  /** Migrations to record: pending ones, and edited ones in their new form. */
  apply: Migration[];
  /** Migrations to strike from the version table. */
  revert: AppliedMigration[];
  /** Set when it undoes an unfinished run, to what that run's commit replaced. */
  undoing?: Earlier | undefined;
  /** Whether it only finishes the work that a committed run still owes. */
  resumes: boolean;
  /** What is still to be deleted because a migration says so, by resource key. */
  removals: Map<string, Removal>;
  /** By key, where the messages go of something that is deleted. Undefined where that is ambiguous. */
  moves: Map<string, string | undefined>;
  /** Whether something adopted that the target lacks is given back, rather than deleted. */
  releases: boolean;
  /** The `allow` of each migration file, by version. */
  consent: ReadonlyMap<string, readonly Guard[]>;
  violations: Violation[];
  notes: string[];
}

export function versionsOf({ apply, revert }: Goal): string[] {
  return [...apply, ...revert].map(({ version }) => version);
}

/** What a new run has to remember of the unfinished one that it finds. Its touched resources pass to the new run. */
export function beneathOf(found: Unfinished | undefined): Unfinished | undefined {
  const hasMoreToUndo = found?.committed || found?.undoing;
  return found && hasMoreToUndo ? { ...found, touched: {} } : found?.beneath;
}

/** The stored migrations, in version order. */
export function restored(rows: readonly AppliedMigration[]): Migration[] {
  return rows.map((row) => restoreMigration(row)).sort((a, b) => compareVersions(a.version, b.version));
}

export function removalsBy(topology: Topology, migrations: readonly { version: string }[]): Removal[] {
  const versions = new Set(migrations.map(({ version }) => version));
  return topology.removals.filter(({ origin }) => versions.has(origin.version));
}

export function removalsOnlyIn(topology: Topology, other: Topology | undefined): Removal[] {
  const id = ({ address, origin }: Removal): string => `${origin.version} ${keyOf(address)}`;
  const shared = new Set(other?.removals.map(id));
  return topology.removals.filter((removal) => !shared.has(id(removal)));
}

/** If something is deleted twice, it is the first deletion that meets what is in AWS now. */
export function firstByKey(removals: readonly Removal[]): Map<string, Removal> {
  return new Map(removals.toReversed().map((removal) => [keyOf(removal.address), removal]));
}

export function movesOf(forward: readonly Removal[], reversed: readonly Removal[]): Goal["moves"] {
  const moves: Goal["moves"] = new Map();
  for (const { address, moveTo } of reversed) {
    // Two that were merged into one cannot be told apart again.
    if (moveTo)
      moves.set(moveTo, moves.has(moveTo) && moves.get(moveTo) !== keyOf(address) ? undefined : keyOf(address));
  }
  for (const { address, moveTo } of forward.toReversed()) if (moveTo) moves.set(keyOf(address), moveTo);
  return moves;
}

/** Follows a chain of moves to what survives the run. */
export function survivor({ moves, target }: Goal, first: string | undefined): string | undefined {
  const seen = new Set<string>();
  let arn = first;
  while (arn && !seen.has(arn) && !target.resources.has(arn) && !target.externals.has(arn)) {
    seen.add(arn);
    arn = moves.get(arn);
  }
  return arn && !seen.has(arn) ? arn : undefined;
}

/** Takes a version as typed, or a file's whole name. `0` is the state before any migration. */
export function knownVersion(text: string, known: readonly { version: string }[], among: string): string {
  const version = /^\d+(?=$|[_.-])/.exec(text)?.[0].replace(/^0+(?=\d)/, "");
  if (version === "0" || (version && known.some((migration) => migration.version === version))) return version;
  throw new FanoutError("unknown-version", `There is no version ${text} among ${among}.`, {
    hint: "`fanout status` lists the versions.",
  });
}
