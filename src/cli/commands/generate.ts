import type { Command } from "commander";
import type { GenerateOptions, GenerateResult } from "../../api/generate.js";
import { FanoutError } from "../../base/errors.js";
import { intact } from "../body.js";
import { action, command, positiveInteger } from "../command.js";
import { printable } from "../terminal.js";

type Flags = Pick<GenerateOptions, "fifo" | "deadLetter" | "filter" | "filterScope" | "raw" | "replace"> & {
  topic?: string[];
  queue?: string[];
};

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

function generatedText({ file, second }: GenerateResult): string {
  const created = `Created ${printable(file)}`;
  if (!second) return created;
  const advice =
    "Deploy the first one alone. Add the second once publishers and other people's subscriptions have moved.";
  return `${created}\nCreated ${printable(second.file)}\n${advice}`;
}

export function generateCommand(): Command {
  return command("generate", "Write a new migration", [
    "fanout generate tune_billing",
    "fanout generate orders --topic orders --queue billing --dead-letter",
    `fanout generate paid --topic orders --queue invoices --filter '{"type":["paid"]}' --raw`,
    "fanout generate ledger --topic payments --queue ledger --fifo",
    "fanout generate rename_billing --replace billing --queue invoicing",
  ])
    .usage("[migration] <name> [options]")
    .argument("<name...>", "a few words that say what it does")
    .option("--topic <name>", "a topic, created unless it exists; can be repeated", collect)
    .option(
      "--queue <name>",
      "a queue, created unless it exists and subscribed to each --topic; can be repeated",
      collect,
    )
    .option(
      "--dead-letter [count]",
      "add a dead-letter queue, reached after this many receives (default: 5)",
      positiveInteger,
    )
    .option("--fifo", "make the topics and queues FIFO")
    .option("--filter <json>", "the subscription's filter policy", intact)
    .option("--filter-scope <scope>", "what the filter looks at: MessageAttributes (the default) or MessageBody")
    .option("--raw", "deliver the body without the SNS wrapper")
    .option(
      "--replace <queue>",
      "replace a queue, or topic:NAME, without losing messages; --queue or --topic names the new one",
    )
    .action(
      action<Flags>(async ({ args, flags, options, show }) => {
        const words = args[0] === "migration" ? args.slice(1) : args;
        if (words.length === 0) {
          throw new FanoutError("usage", "The migration needs a name.", {
            hint: "Such as: fanout generate migration add_billing",
          });
        }
        const { topic: topics, queue: queues, fifo, deadLetter, filter, filterScope, raw, replace } = flags;
        const { generate } = await import("../../api/generate.js");
        const wish = { topics, queues, fifo, deadLetter, filter, filterScope, raw, replace };
        show(await generate({ ...options, name: words.join(" "), ...wish }), generatedText);
      }),
    );
}
