import type { Command } from "commander";
import { action, command } from "../command.js";
import { annotationsText, checkText } from "../views/check.js";

export function checkCommand(): Command {
  return command("check", "Validate, lint and run the routing tests", [
    "fanout check                     every environment in fanout.yml",
    "fanout check --env production    only this one",
    "fanout check --strict --annotations",
    "fanout check --with ../billing --with ../emails",
    "fanout check --live --env production",
  ])
    .option("--strict", "exit 1 on warnings too")
    .option("--annotations", "print the findings as GitHub Actions annotations")
    .option("--live", "also test other people's subscriptions to this project's topics, as AWS holds them")
    .option(
      "--with <path>",
      "also test another project's subscriptions, from its folder; repeatable",
      (path, paths: string[] = []) => [...paths, path],
    )
    .action(
      action<{ strict?: boolean; annotations?: boolean; live?: boolean; with?: string[] }>(
        async ({ flags, options, show }) => {
          const { examine, checkResult } = await import("../../api/check.js");
          const examination = await examine({ ...options, live: flags.live, with: flags.with, strict: flags.strict });
          const view = flags.annotations ? annotationsText : checkText;
          show(checkResult(examination), (_result, paint) => view(examination, paint));
          if (!examination.passed) process.exitCode = 1;
        },
      ),
    );
}
