import type { Command } from "commander";
import type { RedriveResult } from "../../../api/dlq/redrive.js";
import { count } from "../../../base/units.js";
import { action, command } from "../../command.js";
import { leftText, rateOption, type SelectionFlags, selecting, selectionOptions } from "./selection.js";

function view(result: RedriveResult): string {
  const { queue, to, moved, method } = result;
  const where = moved > 0 ? ` to ${to.join(", ")}` : "";
  return `${method === "move-task" ? "AWS moved" : "Moved"} ${count(moved, "message")} from ${queue}${where}.${leftText(result)}`;
}

export function redriveCommand(): Command {
  const redrive = command("redrive", "Move messages back to the queue that they were meant for", [
    "fanout dlq redrive billing-dlq --max 1       try one first",
    "fanout dlq redrive billing-dlq --rate 50",
    `fanout dlq redrive undelivered --to billing --filter '{"type": ["order_paid"]}'`,
  ]);
  return selecting(redrive)
    .option("--to <queue>", "the destination (default: where each message came from)")
    .addOption(rateOption())
    .action(
      action<SelectionFlags & { to?: string; rate?: number }>(async (invocation) => {
        const { redriveDeadLetters } = await import("../../../api/dlq/redrive.js");
        const { to, rate } = invocation.flags;
        invocation.show(await redriveDeadLetters({ ...selectionOptions(invocation), to, rate }), view);
      }),
    );
}
