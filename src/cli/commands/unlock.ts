import type { Command } from "commander";
import type { UnlockResult } from "../../api/unlock.js";
import { action, command } from "../command.js";
import { printable } from "../terminal.js";
import { targetText, timeText } from "../views/changes.js";

function view(result: UnlockResult): string {
  const { lock } = result;
  const outcome = lock
    ? printable(`broke the lock that ${lock.holder} had held since ${timeText(lock.since)}.`)
    : "it was not locked.";
  return `${targetText(result)}: ${outcome}`;
}

export function unlockCommand(): Command {
  return command("unlock", "Break the lock now, rather than wait for its lease to end", [
    "fanout status --env production       see who holds it",
    "fanout unlock --env production",
  ]).action(
    action(async ({ options, show }) => {
      const { unlock } = await import("../../api/unlock.js");
      show(await unlock(options), view);
    }),
  );
}
