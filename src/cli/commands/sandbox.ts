import { once } from "node:events";
import { type Command, InvalidArgumentError } from "commander";
import type { ServedSandbox } from "../../api/sandbox.js";
import { action, command } from "../command.js";
import type { Paint } from "../terminal.js";

function portNumber(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError("Give a port, from 0 to 65535.");
  return Number(text);
}

/** All of it can be pasted into a shell. */
function view({ endpoint, variables }: Omit<ServedSandbox, "close">, paint: Paint): string {
  return [
    paint("dim", `# Serving SNS and SQS at ${endpoint}. Press Ctrl-C to stop.`),
    paint("dim", "# Give your application these variables, and give fanout commands --sandbox."),
    ...Object.entries(variables).map(([name, value]) => `export ${name}=${value}`),
  ].join("\n");
}

export function sandboxCommand(): Command {
  return command("sandbox", "Serve the embedded SNS and SQS, to develop an application against", [
    "fanout sandbox                 serve until stopped, and print the variables that an application needs",
    "fanout sandbox --port 4566     on this port, or not at all",
    "fanout migrate --sandbox       in another terminal: migrate what is being served",
  ])
    .option("--port <number>", "the port, or 0 for any (default: 4766, or any if that is taken)", portNumber)
    .action(
      action<{ port?: number }>(async ({ flags, options, show }) => {
        const { serveSandbox } = await import("../../api/sandbox.js");
        const { close, ...served } = await serveSandbox({ ...options, port: flags.port });
        show(served, view);
        if (!options.signal.aborted) await once(options.signal, "abort");
        await close();
      }),
    );
}
