/** One run of `migrate` or `rollback`: lock, plan, consent, and carry the plan out. */

import { type Goal, versionsOf } from "../goal/goal.js";
import { type Confirm, seekConsent } from "../plan/consent.js";
import { hasWork, makePlan, type Plan } from "../plan/plan.js";
import type { Context } from "../ports/context.js";
import type { History } from "../ports/history.js";
import { applyPlan } from "./apply.js";
import { Journal } from "./journal.js";
import { withLease } from "./lease.js";

export interface Hooks {
  /** Called under the lock, before the first write. */
  onPlan?: ((plan: Plan) => void) | undefined;
  confirm?: Confirm | undefined;
}

export async function run(choose: (history: History) => Goal | undefined, outer: Context, hooks: Hooks): Promise<void> {
  const workOn = (history: History): Goal | undefined => {
    const goal = choose(history);
    return goal && hasWork(goal, history) ? goal : undefined;
  };
  const seen = await outer.store.read();
  const expected = workOn(seen);
  if (!expected) return;
  await withLease(outer, async (lease, context) => {
    // Another run may have done the work while this one waited for the lock.
    const history = lease.follows(seen) ? seen : await outer.store.read();
    const goal = history === seen ? expected : workOn(history);
    if (!goal) return;
    const journal = new Journal(lease, context, {
      command: goal.command,
      versions: versionsOf(goal),
      ledger: history.ledger,
    });
    const { plan, blocked } = await journal.logging(async () => {
      const plan = await makePlan(goal, history, context, { patient: true });
      hooks.onPlan?.(plan);
      return { plan, blocked: await seekConsent(goal.command, plan.violations, context.allow, hooks.confirm) };
    });
    await applyPlan(plan, blocked, { history, journal, context });
  });
}
