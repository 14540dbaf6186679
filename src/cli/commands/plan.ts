import { type Command, Option } from "commander";
import { action, command } from "../command.js";
import { isEmptyRun, planText } from "../views/plan.js";
import { adoptOption, allowOption, settleOption, type WriteFlags, writeOptions } from "../writing.js";

export function planCommand(): Command {
  return command("plan", "Show what migrate would do, and which deliveries it would stop", [
    "fanout plan --env production",
    "fanout plan --exit-code          exit 2 if there is anything to do",
    "fanout plan --format markdown    a comment for a pull request",
  ])
    .addOption(
      new Option("--format <format>", "markdown is a comment for a pull request")
        .choices(["text", "markdown"])
        .default("text"),
    )
    .option("--to <version>", "stop after this version")
    .option("--exit-code", "exit 2 if there is anything to do")
    .addOption(allowOption())
    .addOption(adoptOption())
    .addOption(settleOption())
    .action(
      action<WriteFlags & { format: string; to?: string; exitCode?: boolean }>(async (invocation) => {
        const { flags, json, show } = invocation;
        const { plan } = await import("../../api/plan.js");
        const markdown = flags.format === "markdown" && !json ? await import("../views/plan-markdown.js") : undefined;
        const result = await plan({ ...writeOptions(invocation), to: flags.to, graph: !!markdown });
        show(result, markdown?.planMarkdown ?? ((shown, paint) => planText(shown, paint, { guards: true })));
        if (flags.exitCode && !isEmptyRun(result)) process.exitCode = 2;
      }),
    );
}
