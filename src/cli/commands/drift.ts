import type { Command } from "commander";
import { aimed } from "../advice.js";
import { action, command } from "../command.js";
import { driftText } from "../views/drift.js";

export function driftCommand(): Command {
  return command("drift", "Compare AWS with the version table, and check that each route delivers", [
    "fanout drift --env production        exits 2 if anything differs or is broken",
  ])
    .option("--all-tags", "in a large estate, also check the ownership tag of what declares no tags (slower)")
    .option("--attached", "also show what others have attached, and read the policies of keys and functions")
    .action(
      action<{ allTags?: boolean; attached?: boolean }>(async ({ flags, options, show }) => {
        const { drift } = await import("../../api/drift.js");
        const result = await drift({ ...options, allTags: flags.allTags, attached: flags.attached });
        show(result, (shown, paint) => aimed(driftText(shown, paint), options));
        if (result.changes.length + result.broken.length > 0) process.exitCode = 2;
      }),
    );
}
