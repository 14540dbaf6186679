import { type Command, Option } from "commander";
import type { InitOptions, InitResult } from "../../api/init.js";
import { action, command } from "../command.js";
import { printable, table } from "../terminal.js";

const NEXT = `Next, with no AWS account:
  fanout generate orders --topic orders --queue billing --dead-letter
  fanout migrate --sandbox`;

function view({ files, notes }: InitResult): string {
  const isNew = files[0]?.action === "created";
  const parts = [table(files.map(({ action, path }) => [action, path])), printable(notes.join("\n")), isNew && NEXT];
  return parts.filter(Boolean).join("\n\n");
}

export function initCommand(): Command {
  return command("init", "Start a project in this folder; never overwrites a file", [
    "fanout init",
    "fanout init --app billing --ci github",
  ])
    .option("--app <name>", "the application that owns the topics and queues (default: the folder's name)")
    .addOption(
      new Option("--ci <service>", "add a pipeline: check, plan, preview and deploy").choices(["github", "gitlab"]),
    )
    .action(
      action<Pick<InitOptions, "app" | "ci">>(async ({ flags: { app, ci }, options, show }) => {
        const { init } = await import("../../api/init.js");
        show(await init({ ...options, app, ci }), view);
      }),
    );
}
