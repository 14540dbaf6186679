import type { Command } from "commander";
import { action, command } from "../command.js";
import { annotationsText, checkText } from "../views/check.js";

export function checkCommand(): Command {
  return command("check", "Validate, lint and run the routing tests, offline", [
    "fanout check                     every environment in fanout.yml",
    "fanout check --env production    only this one",
    "fanout check --strict --annotations",
  ])
    .option("--strict", "exit 1 on warnings too")
    .option("--annotations", "print the findings as GitHub Actions annotations")
    .action(
      action<{ strict?: boolean; annotations?: boolean }>(async ({ flags, options, show }) => {
        const { examine, checkResult } = await import("../../api/check.js");
        const examination = examine({ ...options, strict: flags.strict });
        const view = flags.annotations ? annotationsText : checkText;
        show(checkResult(examination), (_result, paint) => view(examination, paint));
        if (!examination.passed) process.exitCode = 1;
      }),
    );
}
