/** The projects that `trace` and `check` are given with `--with`. */

import { Network } from "../analysis/network.js";
import { FanoutError, hasCode } from "../base/errors.js";
import type { Project } from "../project/project.js";
import { assumedBy, type Declared } from "./declared.js";
import { readOther } from "./others.js";

interface Options {
  cwd?: string | undefined;
  live?: boolean | undefined;
  with?: readonly string[] | undefined;
}

export function refuseLiveWithOthers(options: Options): void {
  if (!options.live || !options.with?.length) return;
  throw new FanoutError("usage", "--live and --with cannot be combined.", {
    hint: "--live asks AWS about everyone's routes, and --with reads other projects' files. Choose one.",
  });
}

/** Each project once, and never this one, so that a list of all the projects works from any of them. */
function networksOf(others: readonly Declared[], { file }: Project): Network[] {
  const distinct = new Map(others.map((other) => [other.project.file, other]));
  distinct.delete(file);
  return Array.from(distinct.values(), ({ project, topology }) => new Network(topology, assumedBy(project)));
}

/** For each of this project's environments. Another project may lack some of them, but not all. */
export function otherNetworksOfEach(environments: readonly Project[], { cwd, with: paths = [] }: Options): Network[][] {
  const byPath = paths.map((path) => {
    const lacking: unknown[] = [];
    const read = environments.map(({ env }) => {
      try {
        return readOther(path, { cwd, env });
      } catch (error) {
        if (!hasCode(error, "unknown-environment")) throw error;
        lacking.push(error);
        return undefined;
      }
    });
    if (lacking.length > 0 && lacking.length === environments.length) throw lacking[0];
    return read;
  });
  return environments.map((project, index) =>
    networksOf(
      byPath.flatMap((read) => read[index] ?? []),
      project,
    ),
  );
}
