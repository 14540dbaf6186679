/** What `migrate` and `rollback` share. */

import type { Goal } from "../engine/goal.js";
import type { History } from "../engine/history.js";
import type { Plan } from "../engine/plan.js";
import { run } from "../engine/run.js";
import type { WriteOptions } from "./options.js";
import { confirmOf, type RunResult, resultOf } from "./results.js";
import type { Session } from "./session.js";

export interface RunOptions extends WriteOptions {
  /** Gets the plan before the first write. */
  onPlan?: ((plan: RunResult) => void) | undefined;
}

export async function running(
  choose: (history: History) => Goal | undefined,
  session: Session,
  options: RunOptions,
): Promise<RunResult> {
  let result = resultOf(undefined, session);
  const onPlan = (plan: Plan): void => {
    result = resultOf(plan, session);
    options.onPlan?.(result);
  };
  await run(choose, session, { onPlan, confirm: confirmOf(options) });
  return result;
}
