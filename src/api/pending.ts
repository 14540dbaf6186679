/** What `plan` and `migrate` share. */

import { type Goal, knownVersion } from "../engine/goal/goal.js";
import { pendingGoal, refuseLintErrors } from "../engine/goal/pending.js";
import { declare } from "../migration/declare.js";
import { compareVersions, type Migration } from "../migration/migration.js";
import type { History } from "../state/history.js";
import { assumedBy, type Declared, readDeclared } from "./declared.js";
import { silencedBy } from "./lint.js";
import type { ProjectOptions } from "./options.js";
import type { Session } from "./session.js";

/** The files, checked before any call is made. */
export function readDeployable(options: ProjectOptions & { to?: string | undefined }): Declared {
  const declared = readDeclared(options);
  const { project, migrations, topology } = declared;
  const last = options.to === undefined ? undefined : knownVersion(options.to, migrations, "the migration files");
  const wanted = migrations.filter(({ version }) => last === undefined || compareVersions(version, last) <= 0);
  const target = wanted.length < migrations.length ? declare(wanted, topology.scope) : topology;
  refuseLintErrors(target, { assumed: assumedBy(project), silenced: silencedBy(project) });
  return declared;
}

export function goalOf(
  files: readonly Migration[],
  history: History,
  { scope, project, aws, report }: Session,
  to: string | undefined,
  warn = (message: string): void => report({ kind: "warning", message }),
): Goal | undefined {
  const assumed = aws.emulated ? (["account", "region"] as const) : [];
  return pendingGoal(files, history, {
    scope,
    to,
    warn,
    strict: project.strict,
    assumed,
    silenced: silencedBy(project),
  });
}
