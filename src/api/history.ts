import { loadProject } from "../project/project.js";
import type { Consent, Direction, RunCommand } from "../state/history.js";
import type { ProjectOptions } from "./options.js";
import { type Target, targetOf } from "./results.js";
import { withSession } from "./session.js";

export interface HistoryResult extends Target {
  /** Oldest first. */
  runs: {
    id: string;
    command: RunCommand;
    /** A run that logged no end is still going, or was killed. */
    outcome: "succeeded" | "failed" | "unfinished";
    by: string;
    startedAt: string;
    endedAt: string | null;
    versions: string[];
    message?: string | undefined;
    /** Missing for a repair or an unlock. Runs of older releases lack this, the consent and the commit. */
    direction?: Direction | undefined;
    consent?: Consent | undefined;
    /** Of the project's files, where the CI or git could tell. */
    commit?: string | undefined;
  }[];
}

/** The log of the runs that changed something, or tried to. */
export async function history(options: ProjectOptions = {}): Promise<HistoryResult> {
  return withSession(loadProject(options), { ...options, writes: false }, async ({ store, scope }) => {
    const runs = new Map<string, HistoryResult["runs"][number]>();
    for (const entry of await store.log()) {
      const { run: id, command, event, by, at, versions, message, direction, consent, commit } = entry;
      const end =
        event === "started" ? { outcome: "unfinished" as const, endedAt: null } : { outcome: event, endedAt: at };
      const startedAt = runs.get(id)?.startedAt ?? at;
      runs.set(id, { id, command, ...end, by, startedAt, versions, message, direction, consent, commit });
    }
    return { ...targetOf(scope), runs: [...runs.values()] };
  });
}
