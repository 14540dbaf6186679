/**
 * Notices rows that have gone missing from a history. A commit stores the migrations, the records and the ledger
 * together, so each can be checked against the others. A stored checksum would not do: older releases keep none.
 */

import { FanoutError } from "../base/errors.js";
import { describe, KIND_NAMES } from "../kinds/lookup.js";
import { declare } from "../migration/declare.js";
import { restoreMigration } from "../migration/migration.js";
import { requirementsOf, unsupported } from "../migration/requirements.js";
import type { Scope } from "../topology/model.js";
import type { Topology } from "../topology/topology.js";
import type { History } from "./history.js";
import { scopeWith } from "./history.js";
import type { Store } from "./store.js";

const MOST_SHOWN = 10;

/** With these mistakes a fold skips operations that it cannot read, so what it lacks proves nothing. */
const MISREAD = ["unknown-key", "unknown-variable", "invalid-value", "invalid-operation"];

const WAY_OUT =
  "Nothing was changed. Restore the version table from a backup. Without one, point `state` at an empty store, or clear " +
  'this history as docs/version-table.md shows under "Damage". Then `fanout baseline VERSION` rebuilds it from AWS.';

/** The history, unless a newer release has put something there that this one would misread. */
export async function readHistory(store: Store): Promise<History> {
  const history = await store.read();
  const { records, ledger } = history;
  const stored = [...records.values(), ...Object.values(ledger.unfinished?.touched ?? {})];
  const kinds = requirementsOf([], new Set(stored.map(({ resource }) => resource.kind)));
  const lacking = new Set(unsupported([...(ledger.requires ?? []), ...kinds], KIND_NAMES));
  if (lacking.size === 0) return history;
  const message = `A newer release has written this history. It needs what this release lacks: ${[...lacking].join(", ")}.`;
  throw new FanoutError("store-too-new", message, { hint: "Nothing was changed. Upgrade fanout-migrate." });
}

/**
 * Throws `store-damaged` if the parts of the history disagree. A caller who has folded exactly the applied migrations
 * can pass the result as `applied`, which saves folding them again for as long as it agrees with the records.
 */
export function refuseDamage(history: History, scope: Scope, applied?: Topology): void {
  const missing = missingRows(history);
  const faults = missing.length > 0 ? missing : recordsAtOdds(history, scope, applied);
  if (faults.length === 0) return;
  const more = faults.length > MOST_SHOWN ? [`And ${faults.length - MOST_SHOWN} more.`] : [];
  const lines = [
    `The version table is damaged, in the history of ${scope.env}:`,
    ...faults.slice(0, MOST_SHOWN),
    ...more,
  ];
  throw new FanoutError("store-damaged", lines.join("\n  "), { hint: WAY_OUT });
}

/** Every commit leaves its variables in the ledger, and lists there the migrations that are applied. */
function missingRows({ versions, ledger }: History): string[] {
  if (versions.length > 0 && !ledger.variables) return ["Migrations are applied, but the ledger is missing."];
  const present = new Set(versions.map(({ version }) => version));
  return Object.keys(ledger.texts ?? {})
    .filter((version) => !present.has(version))
    .map((version) => `Migration ${version} was applied, but its row is missing.`);
}

function recordsAtOdds(history: History, scope: Scope, applied: Topology | undefined): string[] {
  if (applied && differences(history, applied).length === 0) return [];
  const migrations = history.versions.map((row) => restoreMigration(row));
  // Today's variables stay out: one that is new would replace the fallback that a migration was applied with.
  const stored = declare(migrations, scopeWith(scope, history.ledger.variables));
  const isTrustworthy = !stored.findings.some(({ rule }) => MISREAD.includes(rule));
  return isTrustworthy ? differences(history, stored) : [];
}

/** There is a record for all that is declared, and for nothing else unless a run is still at work on it. */
function differences({ records, ledger }: History, { resources, scope }: Topology): string[] {
  const touched = new Set(Object.keys(ledger.unfinished?.touched ?? {}));
  const unrecorded = [...resources].filter(([key]) => !records.has(key) && !touched.has(key));
  // The first release kept the record of something forgotten even after a later migration had deleted it.
  const undeclared = [...records].filter(
    ([key, { owed, resource }]) => !resources.has(key) && !owed && !touched.has(key) && !resource.forgotten,
  );
  return [
    ...unrecorded.map(([, resource]) => `The record of ${describe(resource, scope)} is missing.`),
    ...undeclared.map(([, { resource }]) => `No applied migration accounts for ${describe(resource, scope)}.`),
  ];
}
