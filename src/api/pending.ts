/** What `plan` and `migrate` share. */

import type { Goal } from "../engine/goal.js";
import type { History } from "../engine/history.js";
import { migrateGoal, newerThanFiles } from "../engine/migrate-goal.js";
import type { Migration } from "../migration/migration.js";
import type { Session } from "./session.js";

/** Undefined when an older commit is being deployed again, which changes nothing. */
export function pendingGoal(
  files: readonly Migration[],
  history: History,
  session: Session,
  to: string | undefined,
): Goal | undefined {
  const newer = newerThanFiles(files, history);
  if (newer.length === 0) return migrateGoal(files, history, session.scope, to);
  const message = `The version table is ahead of these files, by ${newer.join(", ")}. Nothing is changed. To go back, use \`fanout rollback\`.`;
  session.report({ kind: "warning", message });
  return undefined;
}
