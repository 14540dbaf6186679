import type { Command } from "commander";
import type { ReplayResult } from "../../../api/dlq/replay.js";
import { count } from "../../../base/units.js";
import { action, command } from "../../command.js";
import { QUEUE_FORMS, rateOption } from "./selection.js";

function view({ to, sent, alreadySent }: ReplayResult): string {
  const earlier = count(alreadySent, "message");
  if (sent === 0 && alreadySent > 0) {
    return `Sent nothing: ${to} has been sent this file's ${earlier} already. To send the file again, add --again.`;
  }
  return `Sent ${count(sent, "message")} to ${to}.${alreadySent > 0 ? ` An earlier run sent the other ${earlier}.` : ""}`;
}

export function replayCommand(): Command {
  return command("replay", "Send a dump's messages to a queue, going on where an earlier run stopped", [
    "fanout dlq replay billing.jsonl --to billing",
    "fanout dlq replay billing.jsonl --to billing --again --rate 50",
  ])
    .argument("<file>", "a dump, from `fanout dlq dump` or Shoryuken, or what `aws sqs receive-message` printed")
    .requiredOption("--to <queue>", QUEUE_FORMS)
    .addOption(rateOption())
    .option("--again", "send the whole file, whatever was sent before")
    .action(
      action<{ to: string; rate?: number; again?: boolean }>(async ({ args: [file = ""], flags, options, show }) => {
        const { replayDeadLetters } = await import("../../../api/dlq/replay.js");
        const { to, rate, again } = flags;
        show(await replayDeadLetters({ ...options, file, to, rate, again }), view);
      }),
    );
}
