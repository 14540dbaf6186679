import type { Command } from "commander";
import type { RunResult } from "../../api/results.js";
import { action, command } from "../command.js";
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

export function migrateCommand(): Command {
  return command("migrate", "Apply the pending migrations, as one run", [
    "fanout migrate --sandbox                 with no AWS account",
    "fanout migrate --env production",
    "fanout migrate --to 20260105093000       up to and including this version",
    "fanout migrate --plan plan.json          exactly what was reviewed",
    "fanout migrate --expand-only             before the application is deployed",
    "fanout migrate --allow message-loss      even if a deleted queue holds messages",
  ])
    .option("--to <version>", "stop after this version")
    .option("--plan <file>", "refuse unless the plan is still the one that plan --out saved")
    .option("--expand-only", "stop with the old and the new both live; the next migrate removes the old")
    .addOption(allowOption())
    .addOption(adoptOption())
    .addOption(settleOption())
    .addOption(lockTimeoutOption())
    .action(
      action<WriteFlags & { to?: string; plan?: string; expandOnly?: boolean }>(async (invocation) => {
        const { migrate } = await import("../../api/migrate.js");
        const onPlan = preview<RunResult>(invocation, (plan, paint) => planText(plan, paint, { guards: false }));
        const { to, plan: file, expandOnly } = invocation.flags;
        const result = await migrate({ ...writeOptions(invocation), to, plan: file, expandOnly, onPlan });
        invocation.show(result, (done, paint) => outcomeText(done, paint, "Applied"));
      }),
    );
}
