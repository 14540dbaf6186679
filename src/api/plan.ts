import { makePlan } from "../engine/plan.js";
import { readDeclared } from "./declared.js";
import type { ProjectOptions, WriteOptions } from "./options.js";
import { pendingGoal } from "./pending.js";
import { type RunResult, resultOf } from "./results.js";
import { withSession } from "./session.js";

export interface PlanOptions extends ProjectOptions, Pick<WriteOptions, "allow" | "adopt" | "settleSeconds"> {
  /** The last version to apply. */
  to?: string | undefined;
}

/** What `migrate` would do. It neither locks nor writes, and reports guards instead of refusing. */
export async function plan(options: PlanOptions = {}): Promise<RunResult> {
  const { project, migrations } = readDeclared(options);
  return withSession(project, { ...options, writes: false }, async (session) => {
    const history = await session.store.read();
    const goal = pendingGoal(migrations, history, session, options.to);
    return resultOf(goal && (await makePlan(goal, history, session)), session);
  });
}
