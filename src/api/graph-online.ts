/** The graphs that need AWS or the version table. */

import { readEstate } from "../analysis/estate.js";
import { pendingGraph } from "../graph/diff.js";
import type { Graph } from "../graph/graph.js";
import { liveGraph } from "../graph/live.js";
import { describe } from "../kinds/lookup.js";
import { declare } from "../migration/declare.js";
import { readMigrations } from "../migration/read.js";
import { readHistory } from "../state/integrity.js";
import { readDeclared } from "./declared.js";
import { optionalProject } from "./optional-project.js";
import type { ProjectOptions } from "./options.js";
import { goalOf } from "./pending.js";
import { liveScope, withAws, withSession } from "./session.js";

export function readLive(options: ProjectOptions & { prefix?: string | undefined }): Promise<Graph> {
  const { prefix } = options;
  const project = optionalProject(options);
  return withAws(project, options, async (session) => {
    const { aws, cloud, signal, report } = session;
    const estate = await readEstate(cloud, { prefix, signal, report });
    for (const { address, hidden, doubt } of estate.values()) {
      if (hidden) report({ kind: "warning", message: `${describe(address, aws)} is unverified: ${doubt}.` });
    }
    // The files only lend their names, so a mistake in one is no reason not to look at AWS.
    const declared =
      project && declare(readMigrations(project.migrations, project.root).migrations, liveScope(project, session));
    const where = options.sandbox ? "the sandbox" : `account ${aws.account}, region ${aws.region}`;
    return liveGraph(estate, { title: `${prefix ? `${prefix}*` : "Live"} in ${where}`, here: aws, prefix, declared });
  });
}

export function readPending(options: ProjectOptions & { at?: string | undefined }): Promise<Graph> {
  const { project, migrations } = readDeclared(options);
  return withSession(project, { ...options, writes: false }, async (session) => {
    const history = await readHistory(session.store);
    return pendingGraph(goalOf(migrations, history, session, options.at), history, session.scope);
  });
}
