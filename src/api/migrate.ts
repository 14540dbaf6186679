import { goalOf, readDeployable } from "./pending.js";
import type { RunResult } from "./results.js";
import { type RunOptions, running } from "./running.js";
import { withSession } from "./session.js";

export interface MigrateOptions extends RunOptions {
  /** The last version to apply. */
  to?: string | undefined;
}

/** Applies the pending migrations as one run, and finishes whatever an earlier run left. */
export async function migrate(options: MigrateOptions = {}): Promise<RunResult> {
  const { project, migrations } = readDeployable(options);
  return withSession(project, { ...options, writes: true }, (session) =>
    running((history, warn) => goalOf(migrations, history, session, options.to, warn), session, options),
  );
}
