import type { Command } from "commander";
import type { RunResult } from "../../api/results.js";
import { action, command, positiveInteger } from "../command.js";
import { outcomeText, planText } from "../views/plan.js";
import {
  adoptOption,
  allowOption,
  lockTimeoutOption,
  preview,
  settleOption,
  type WriteFlags,
  writeOptions,
} from "../writing.js";

interface Flags extends WriteFlags {
  steps?: number;
  to?: string;
  batch?: boolean;
  all?: boolean;
  unfinished?: boolean;
  dryRun?: boolean;
}

export function rollbackCommand(): Command {
  return command("rollback", "Undo the last applied migration, or more", [
    "fanout rollback --dry-run                see what it would do",
    "fanout rollback --to 20260105093000      that version stays applied",
    "fanout rollback --unfinished             clean up after a deploy that was killed",
    "fanout rollback --all --env pr-42        tear a preview down",
  ])
    .option("--steps <number>", "undo this many migrations (default: 1)", positiveInteger)
    .option("--to <version>", "undo everything after this version")
    .option("--batch", "undo everything that the last run applied")
    .option("--all", "undo everything")
    .option("--unfinished", "undo a run that did not finish, and never anything else")
    .option("--dry-run", "only show the plan")
    .addOption(allowOption())
    .addOption(adoptOption())
    .addOption(settleOption())
    .addOption(lockTimeoutOption())
    .action(
      action<Flags>(async (invocation) => {
        const { steps, to, batch, all, unfinished, dryRun } = invocation.flags;
        const { rollback } = await import("../../api/rollback.js");
        const onPlan = preview<RunResult>(invocation, (plan, paint) => planText(plan, paint, { guards: false }));
        const result = await rollback({
          ...writeOptions(invocation),
          steps,
          to,
          batch,
          all,
          unfinished,
          dryRun,
          onPlan,
        });
        invocation.show(result, (done, paint) =>
          dryRun ? planText(done, paint, { guards: true }) : outcomeText(done, paint, "Rolled back"),
        );
      }),
    );
}
