import type { Command } from "commander";
import type { HistoryResult } from "../../api/history.js";
import { action, command } from "../command.js";
import { type Paint, printable, table } from "../terminal.js";
import { paragraphs, targetText, timeText } from "../views/changes.js";

function versionsText(versions: readonly string[]): string {
  return versions.length > 3 ? `${versions[0]} to ${versions.at(-1)} (${versions.length})` : versions.join(", ");
}

function view(result: HistoryResult, paint: Paint): string {
  const { runs } = result;
  const rows = table(
    runs.map((run) => [`  ${timeText(run.startedAt)}`, run.command, run.outcome, run.by, versionsText(run.versions)]),
  ).split("\n");
  const lines = runs.flatMap(({ message }, index) => {
    const said = message?.split("\n").slice(0, 2) ?? [];
    return [rows[index] ?? "", ...said.map((line) => paint("dim", printable(`      ${line}`)))];
  });
  return paragraphs(paint("bold", targetText(result)), runs.length > 0 ? lines : "No runs yet.");
}

export function historyCommand(): Command {
  return command("history", "Show the log of runs, oldest first", ["fanout history --env production"]).action(
    action(async ({ options, show }) => {
      const { history } = await import("../../api/history.js");
      show(await history(options), view);
    }),
  );
}
