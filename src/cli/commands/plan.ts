import { type Command, Option } from "commander";
import { FanoutError } from "../../base/errors.js";
import { aimed } from "../advice.js";
import { action, command } from "../command.js";
import { isEmptyRun, planText } from "../views/plan.js";
import { adoptOption, allowOption, settleOption, type WriteFlags, writeOptions } from "../writing.js";

interface Flags extends WriteFlags {
  format: "text" | "markdown";
  to?: string;
  out?: string;
  expandOnly?: boolean;
  exitCode?: boolean;
  checkPermissions?: boolean;
}

export function planCommand(): Command {
  return command("plan", "Show what migrate would do, and which deliveries it would stop", [
    "fanout plan --env production",
    "fanout plan --exit-code          exit 2 if there is anything to do",
    "fanout plan --out plan.json      to be reviewed, and then applied exactly",
    "fanout plan --format markdown    a comment for a pull request",
  ])
    .addOption(
      new Option("--format <format>", "markdown is a comment for a pull request")
        .choices(["text", "markdown"])
        .default("text"),
    )
    .option("--to <version>", "stop after this version")
    .option("--out <file>", "also save the plan, for migrate --plan")
    .option("--expand-only", "plan for migrate --expand-only")
    .option("--exit-code", "exit 2 if there is anything to do")
    .option("--check-permissions", "ask IAM's simulator whether the caller may carry the plan out")
    .addOption(allowOption())
    .addOption(adoptOption())
    .addOption(settleOption())
    .action(
      action<Flags>(async (invocation) => {
        const { flags, json, show } = invocation;
        if (json && flags.format === "markdown") {
          throw new FanoutError("usage", "--json and --format markdown both want standard output.", {
            hint: "Keep one of the two.",
          });
        }
        const { plan } = await import("../../api/plan.js");
        const markdown = flags.format === "markdown" ? await import("../views/plan-markdown.js") : undefined;
        const { to, out, expandOnly, checkPermissions } = flags;
        const result = await plan({
          ...writeOptions(invocation),
          to,
          out,
          expandOnly,
          checkPermissions,
          graph: !!markdown,
        });
        show(
          result,
          markdown?.planMarkdown ??
            ((shown, paint) => aimed(planText(shown, paint, { guards: true }), invocation.options)),
        );
        if (flags.exitCode && !isEmptyRun(result)) process.exitCode = 2;
      }),
    );
}
