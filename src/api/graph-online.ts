/** The graphs that need AWS or the version table. */

import { readEstate } from "../analysis/estate.js";
import { pendingGraph } from "../graph/diff.js";
import type { Graph } from "../graph/graph.js";
import type { Located } from "../graph/join.js";
import { liveGraph } from "../graph/live.js";
import { describe } from "../kinds/lookup.js";
import { declare } from "../migration/declare.js";
import { readMigrations } from "../migration/read.js";
import { readHistory } from "../state/integrity.js";
import { readDeclared } from "./declared.js";
import { readSurroundings } from "./graph-attached.js";
import { optionalProject } from "./optional-project.js";
import type { ProjectOptions } from "./options.js";
import { goalOf } from "./pending.js";
import { type AwsSession, liveScope, withAws, withSession } from "./session.js";

/** The sandbox stands in for whichever account the other projects name. */
function located(graph: Graph, { aws: { partition, region, account }, sandboxState }: AwsSession): Located {
  const assumed = sandboxState !== undefined && { assumed: ["account" as const, "region" as const] };
  return { ...graph, location: { partition, region, account, ...assumed } };
}

export function readLive(
  options: ProjectOptions & { prefix?: string | undefined; attached?: boolean | undefined },
): Promise<Located> {
  const { prefix, attached } = options;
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
    const title = `${prefix ? `${prefix}*` : "Live"} in ${where}`;
    const surroundings = await readSurroundings(estate, { declared, attached }, session);
    return located(liveGraph(estate, { title, here: aws, prefix, declared, ...surroundings }), session);
  });
}

export function readPending(options: ProjectOptions & { at?: string | undefined }): Promise<Located> {
  const { project, migrations } = readDeclared(options);
  return withSession(project, { ...options, writes: false }, async (session) => {
    const history = await readHistory(session.store);
    return located(pendingGraph(goalOf(migrations, history, session, options.at), history, session.scope), session);
  });
}
