/** One run of `migrate` or `rollback`: lock, plan, consent, and carry the plan out. */

import type { History, RunIdentity, Unfinished } from "../../state/history.js";
import { readHistory } from "../../state/integrity.js";
import { beneathOf, type Goal, versionsOf } from "../goal/goal.js";
import { type Confirm, seekConsent } from "../plan/consent.js";
import { hasWork, makePlan, type Plan } from "../plan/plan.js";
import type { Context } from "../ports/context.js";
import { applyPlan } from "./apply.js";
import { withJournal } from "./journal.js";

export interface Hooks {
  /** Called under the lock, before the first write. */
  onPlan?: ((plan: Plan) => void) | undefined;
  /** Gets the plan first, or nothing if there is no work, and throws to refuse the run. */
  vet?: ((plan: Plan | undefined) => void) | undefined;
  confirm?: Confirm | undefined;
}

export async function run(choose: (history: History) => Goal | undefined, outer: Context, hooks: Hooks): Promise<void> {
  const workOn = (history: History): Goal | undefined => {
    const goal = choose(history);
    return goal && hasWork(goal, history) ? goal : undefined;
  };
  const seen = await readHistory(outer.store);
  const expected = workOn(seen);
  if (!expected) return hooks.vet?.(undefined);
  const { command, resumes, undoing } = expected;
  const mark = (identity: RunIdentity, found: Unfinished | undefined): Unfinished | undefined => {
    // A run that goes on from an unfinished one leaves that one's record in place.
    if (resumes || undoing || (found && command === "rollback")) return undefined;
    return { ...identity, committed: false, touched: found?.touched ?? {}, beneath: beneathOf(found) };
  };

  const direction = undoing ? "undo" : command === "migrate" ? "up" : "down";
  const allow = expected.apply.flatMap((migration) => migration.allow);
  await withJournal(
    { command, versions: versionsOf(expected), direction, allow, seen, mark },
    outer,
    async (running) => {
      const { history, journal, context } = running;
      const prepared = await journal.logging(async () => {
        // Another run may have done the work while this one waited for the lock.
        const goal = history === seen ? expected : workOn(history);
        journal.entry.versions = goal ? versionsOf(goal) : [];
        const plan = goal && (await makePlan(goal, history, context, { patient: true }));
        hooks.vet?.(plan);
        if (!plan) return undefined;
        hooks.onPlan?.(plan);
        const confirm = journal.witness(plan.violations, hooks.confirm);
        return { plan, blocked: await seekConsent(command, plan.violations, context.allow, confirm) };
      });
      await (prepared ? applyPlan(prepared.plan, prepared.blocked, running) : journal.succeed());
    },
  );
}
