import type { Command } from "commander";
import type { DumpResult } from "../../../api/dlq/dump.js";
import { count } from "../../../base/units.js";
import { action, command } from "../../command.js";
import { printable } from "../../terminal.js";
import { leftText, type SelectionFlags, selecting, selectionOptions } from "./selection.js";

function view(result: DumpResult): string {
  const { queue, file, dumped, deleted } = result;
  const verb = deleted > 0 ? "Moved" : "Copied";
  return printable(`${verb} ${count(dumped, "message")} from ${queue} to ${file}.${leftText(result)}`);
}

export function dumpCommand(): Command {
  const dump = command("dump", "Write messages to a new file, as JSON Lines", [
    "fanout dlq dump billing-dlq",
    "fanout dlq dump billing-dlq -o billing.jsonl --delete",
  ]);
  return selecting(dump)
    .option("-o, --output <file>", "a file that does not exist yet (default: <queue>-<UTC time>.jsonl)")
    .option("--delete", "delete each message once it is on the disk")
    .action(
      action<SelectionFlags & { output?: string; delete?: boolean }>(async (invocation) => {
        const { dumpDeadLetters } = await import("../../../api/dlq/dump.js");
        const { flags, show } = invocation;
        show(
          await dumpDeadLetters({ ...selectionOptions(invocation), file: flags.output, delete: flags.delete }),
          view,
        );
      }),
    );
}
