/** What `plan` and `migrate` share. */

import { type Goal, knownVersion } from "../engine/goal.js";
import type { History } from "../engine/history.js";
import { migrateGoal, newerThanFiles } from "../engine/migrate-goal.js";
import { refuseErrors } from "../errors.js";
import { declare } from "../migration/declare.js";
import { compareVersions, type Migration } from "../migration/migration.js";
import type { Project } from "../project/project.js";
import { ERROR_RULES, lint } from "../topology/lint/lint.js";
import { type Assumed, Network } from "../topology/network.js";
import type { Topology } from "../topology/topology.js";
import { assumedBy, type Declared, readDeclared } from "./declared.js";
import { silencedBy } from "./lint.js";
import type { ProjectOptions } from "./options.js";
import type { Session } from "./session.js";

function refuseLintErrors(target: Topology, project: Project, assumed: Assumed): void {
  refuseErrors(lint(new Network(target, assumed), ERROR_RULES, silencedBy(project)));
}

/** The files, unless the state at `to` is one that AWS would reject or that would lose every message. */
export function readDeployable(options: ProjectOptions & { to?: string | undefined }): Declared {
  const declared = readDeclared(options);
  const { project, migrations, topology } = declared;
  const last = options.to === undefined ? undefined : knownVersion(options.to, migrations, "the migration files");
  const wanted = migrations.filter(({ version }) => last === undefined || compareVersions(version, last) <= 0);
  const target = wanted.length < migrations.length ? declare(wanted, topology.scope) : topology;
  refuseLintErrors(target, project, assumedBy(project));
  return declared;
}

/** Undefined when an older commit is being deployed again, which changes nothing. */
export function pendingGoal(
  files: readonly Migration[],
  history: History,
  session: Session,
  to: string | undefined,
  warn = (message: string): void => session.report({ kind: "warning", message }),
): Goal | undefined {
  const newer = newerThanFiles(files, history);
  if (newer.length === 0) {
    const goal = migrateGoal(files, history, session.scope, to);
    // Only here are the real account and region known, and the versions after `to` that are applied already.
    refuseLintErrors(goal.target, session.project, session.aws.emulated ? ["account", "region"] : []);
    const last = to === undefined ? undefined : knownVersion(to, files, "the migration files");
    if (last !== undefined && history.versions.some(({ version }) => compareVersions(version, last) > 0)) {
      warn(
        `Versions after ${last} are applied already, and stay so. To undo them, use \`fanout rollback --to ${last}\`.`,
      );
    }
    return goal;
  }
  const message = `The version table is ahead of these files, by ${newer.join(", ")}. Nothing is changed. To go back, use \`fanout rollback\`.`;
  warn(message);
  return undefined;
}
