import type { Command } from "commander";
import { FanoutError } from "../../base/errors.js";
import { action, command } from "../command.js";
import { writeOutputFile } from "../output.js";
import { printable } from "../terminal.js";

interface Flags {
  at?: string;
  output?: string;
}

export function showCommand(): Command {
  return command("show", "Print the whole topology as one file, or one topic or queue", [
    "fanout show -o topology.yml        the file to edit, for every environment",
    "fanout show --env production       one environment, with its variables filled in",
    "fanout show billing                its settings, what feeds it and what reads it",
  ])
    .argument("[name]", "a topic or queue; topic:NAME or queue:NAME if both have the name")
    .option("--at <version>", "as it is at this version")
    .option("-o, --output <file>", "write to this file instead of stdout")
    .action(
      action<Flags>(async ({ args: [name], flags: { at, output }, options, show }) => {
        const file = output === "-" ? undefined : output;
        if (name !== undefined) {
          if (file !== undefined) {
            throw new FanoutError("usage", "-o writes the whole topology.", { hint: "Leave out the name, or -o." });
          }
          const [{ showResource }, { resourceText }] = await Promise.all([
            import("../../api/show-resource.js"),
            import("../views/show.js"),
          ]);
          return show(await showResource({ ...options, name, at }), resourceText);
        }
        const library = await import("../../api/show.js");
        const result = await library.show({ ...options, at, savedAs: file });
        if (file === undefined) return show(result, ({ text }) => printable(text));
        writeOutputFile(file, result.text);
        show({ file }, () => `Wrote ${printable(file)}`);
      }),
    );
}
