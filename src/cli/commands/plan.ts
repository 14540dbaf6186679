import type { Command } from "commander";
import { action, command } from "../command.js";
import { isEmptyRun, planText } from "../views/plan.js";
import { adoptOption, allowOption, settleOption, type WriteFlags, writeOptions } from "../writing.js";

export function planCommand(): Command {
  return command("plan", "Show what migrate would do, and which deliveries it would stop", [
    "fanout plan --env production",
    "fanout plan --exit-code          exit 2 if there is anything to do",
  ])
    .option("--to <version>", "stop after this version")
    .option("--exit-code", "exit 2 if there is anything to do")
    .addOption(allowOption())
    .addOption(adoptOption())
    .addOption(settleOption())
    .action(
      action<WriteFlags & { to?: string; exitCode?: boolean }>(async (invocation) => {
        const { flags, show } = invocation;
        const { plan } = await import("../../api/plan.js");
        const result = await plan({ ...writeOptions(invocation), to: flags.to });
        show(result, (shown, paint) => planText(shown, paint, { guards: true }));
        if (flags.exitCode && !isEmptyRun(result)) process.exitCode = 2;
      }),
    );
}
