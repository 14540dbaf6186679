/** What `plan` and `migrate` share. */

import { ERROR_RULES, lint } from "../analysis/lint/lint.js";
import { type Assumed, Network } from "../analysis/network.js";
import { hasCode, refuseErrors } from "../base/errors.js";
import { type Goal, knownVersion } from "../engine/goal.js";
import { migrateGoal, newerThanFiles } from "../engine/migrate-goal.js";
import type { History } from "../engine/ports/history.js";
import { declare } from "../migration/declare.js";
import { compareVersions, type Migration } from "../migration/migration.js";
import { holdsMoreThan, type Recall, readMigrations } from "../migration/read.js";
import { loadProject, type Project } from "../project/project.js";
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

/** Up to this size, parsing every file costs no more than a few round trips. */
const SMALL_BYTES = 32_768;

export interface Pending {
  project: Project;
  goal(history: History, session: Session, warn: (message: string) => void): Goal | undefined;
}

/**
 * A small project is validated before any call. A large one waits for its history, which spares parsing the files that
 * were applied; a mistake still stops it before any call to SNS or SQS.
 */
export function readPending(options: ProjectOptions & { to?: string | undefined }): Pending {
  const project = loadProject(options);
  if (options.to !== undefined || !holdsMoreThan(project.migrations, SMALL_BYTES)) {
    const { migrations } = readDeployable(options);
    return { project, goal: (history, session, warn) => pendingGoal(migrations, history, session, options.to, warn) };
  }
  const goal: Pending["goal"] = (history, session, warn) => {
    const rows = new Map(history.versions.map((row) => [row.version, row]));
    const recall: Recall = (version, text) =>
      history.ledger.texts?.[version] === text ? rows.get(version) : undefined;
    try {
      const { migrations, findings } = readMigrations(project.migrations, project.root, recall);
      refuseErrors(findings);
      // An older commit has no goal, so nothing below would find its mistakes.
      if (newerThanFiles(migrations, history).length === 0) {
        return pendingGoal(migrations, history, session, undefined, warn);
      }
    } catch (error) {
      if (!hasCode(error, "invalid-files")) throw error;
    }
    // Only the files themselves can say where every mistake is.
    return pendingGoal(readDeployable(options).migrations, history, session, undefined, warn);
  };
  return { project, goal };
}
