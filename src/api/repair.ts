import { repair as putBack } from "../engine/reconcile/repair.js";
import { loadProject } from "../project/project.js";
import { type DriftResult, driftResult } from "./drift.js";
import type { WriteOptions } from "./options.js";
import { confirmOf } from "./results.js";
import { withSession } from "./session.js";

export interface RepairOptions extends Omit<WriteOptions, "adopt"> {
  /** Gets the differences before the first write. */
  onPlan?: ((drift: DriftResult) => void) | undefined;
}

/** Puts AWS back as recorded, and never deletes a topic or a queue. `broken` is what it could not mend. */
export async function repair(options: RepairOptions = {}): Promise<DriftResult> {
  return withSession(loadProject(options), { ...options, writes: true }, async (session) => {
    const repaired = await putBack(session, {
      onDrift: (drift) => options.onPlan?.(driftResult(drift, session.scope)),
      confirm: confirmOf(options),
    });
    return driftResult(repaired, session.scope);
  });
}
