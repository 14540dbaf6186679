/** `check --live`: this project's routes as its migrations will leave them, and everyone else's as AWS holds them. */

import { Network } from "../analysis/network.js";
import { DeclaredSurvey } from "../analysis/tracing/declared-survey.js";
import { LiveSurvey } from "../analysis/tracing/live-survey.js";
import type { Paths, Survey } from "../analysis/tracing/paths.js";
import { inParallel } from "../base/parallel.js";
import { keyOf } from "../kinds/lookup.js";
import { declare } from "../migration/declare.js";
import type { Migration } from "../migration/migration.js";
import type { Project } from "../project/project.js";
import { destinationOf } from "../topology/requests.js";
import type { ProjectOptions } from "./options.js";
import type { Ground } from "./routing-tests.js";
import { liveScope, withAws } from "./session.js";

/** The keys of what the migrations manage or remove, and so decide whatever AWS holds today. */
function decidedBy({ topology }: Network): Set<string> {
  const managed = [...topology.resources.values()].filter(({ forgotten }) => !forgotten);
  return new Set([...managed, ...topology.removals.map(({ address }) => address)].map((address) => keyOf(address)));
}

export function onLiveGround<Result>(
  project: Project,
  migrations: readonly Migration[],
  options: ProjectOptions,
  work: (ground: Ground) => Promise<Result>,
): Promise<Result> {
  return withAws(project, options, async (session) => {
    const network = new Network(declare(migrations, liveScope(project, session)));
    const [declared, live] = [new DeclaredSurvey(network), new LiveSurvey(session, undefined)];
    const decided = decidedBy(network);

    async function read(arn: string): Promise<Paths> {
      const own = await declared.from(arn);
      if (destinationOf(arn) !== "topic") return own;
      const { paths, partial } = await live.from(arn);
      const undeclared = paths.filter(({ carrier }) => !decided.has(keyOf(carrier)));
      const others = await Promise.all(
        undeclared.map(async (path) => ({ ...path, other: await live.ownerOf(path.to) })),
      );
      return { paths: [...own.paths, ...others], partial };
    }

    const known = new Map<string, Promise<Paths>>();
    const survey: Survey = {
      from(arn) {
        const paths = known.get(arn) ?? read(arn);
        known.set(arn, paths);
        return paths;
      },
    };
    await inParallel(network.topics, { ...session, message: "Reading topics" }, ({ arn }) => survey.from(arn));
    const result = await work({ network, survey, others: "everyone" });
    live.reportWarnings();
    return result;
  });
}
