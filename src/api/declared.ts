/** What the files say. Nothing here needs the network, or loads the AWS SDK. */

import type { Assumed } from "../analysis/network.js";
import { FanoutError, hasCode, refuseErrors } from "../base/errors.js";
import { declare } from "../migration/declare.js";
import type { Migration } from "../migration/migration.js";
import { readMigrations } from "../migration/read.js";
import { loadProject, type Project, scopeOf } from "../project/project.js";
import type { Topology } from "../topology/topology.js";
import type { ProjectOptions } from "./options.js";

export interface Declared {
  project: Project;
  migrations: Migration[];
  /** After every migration. Its account and region are placeholders, unless fanout.yml names them. */
  topology: Topology;
}

/** Throws all the mistakes in the files together. */
export function readDeclared(options: ProjectOptions): Declared {
  const project = loadProject(options);
  const { migrations, findings } = readMigrations(project.migrations, project.root);
  const topology = declare(migrations, scopeOf(project));
  refuseErrors([...findings, ...topology.findings]);
  return { project, migrations, topology };
}

/** For what the files declare and AWS lacks. */
export function notMigrated(message: string): FanoutError {
  return new FanoutError("not-migrated", message, {
    hint: "Run `fanout migrate` first. If nothing is pending, `fanout drift` tells what went missing.",
  });
}

/** What is a placeholder offline, because fanout.yml does not say, or reads it from a variable that is not set. */
export function assumedBy(project: Project): Assumed {
  return (["account", "region"] as const).filter((part) => {
    try {
      return project[part] === undefined;
    } catch (error) {
      if (hasCode(error, "invalid-files")) return true;
      throw error;
    }
  });
}
