/** Opens what the operations on dead letters need. None of them needs the version table. */

import { dirname } from "node:path";
import { hasCode, refuseErrors } from "../../base/errors.js";
import { addressOf, type QueueSession } from "../../messages/dlq/queues.js";
import { declare } from "../../migration/declare.js";
import { readMigrations } from "../../migration/read.js";
import { findProjectFile, loadProject, type Project } from "../../project/project.js";
import type { Topology } from "../../topology/topology.js";
import type { ProjectOptions } from "../options.js";
import { type AwsSession, liveScope, withAws } from "../session.js";

function readProject(options: ProjectOptions, file: string | undefined): Project | undefined {
  // Whoever names an environment or a file expects it to count.
  return file || options.config !== undefined || options.env !== undefined ? loadProject(options) : undefined;
}

function readTopology(project: Project, session: AwsSession): Topology {
  const { migrations, findings } = readMigrations(project.migrations, project.root);
  const topology = declare(migrations, liveScope(project, session));
  refuseErrors([...findings, ...topology.findings]);
  return topology;
}

/** Connects for work on these queues. The project is read unless all are given by URL or ARN. */
export async function withQueues<Result>(
  given: readonly (string | undefined)[],
  options: ProjectOptions,
  work: (session: QueueSession) => Promise<Result>,
): Promise<Result> {
  const addresses = given.filter((text) => text !== undefined).map(addressOf);
  const byName = addresses.length === 0 || addresses.includes(undefined);
  const file = byName || options.sandbox ? findProjectFile(options) : undefined;
  try {
    const project = byName ? readProject(options, file) : undefined;
    const region = addresses.find((address) => address?.region)?.region;
    return await withAws(project, { ...options, region, cwd: file ? dirname(file) : options.cwd }, (session) =>
      work({ ...session, project, topology: project && readTopology(project, session) }),
    );
  } catch (error) {
    if (hasCode(error, "invalid-files")) {
      const message = "The project's files have mistakes. A queue's URL or ARN works without them.";
      options.onProgress?.({ kind: "warning", message });
    }
    throw error;
  }
}
