import type { Command } from "commander";
import type { PublishOptions } from "../../api/publish.js";
import { BODY_FORMS, bodyOf, intact } from "../body.js";
import { action, command } from "../command.js";
import { printable } from "../terminal.js";

export function publishCommand(): Command {
  return command("publish", "Send one message to a topic", [
    `fanout publish orders --event order_paid --data '{"id":7}'`,
    "fanout publish payments --command charge --group-id account-7",
    `fanout publish orders --body '{"data":{"total":1200}}' --attributes '{"type":"order_paid"}'`,
  ])
    .argument("<topic>", "its name in the migrations, its name in AWS, or its ARN")
    .option("--event <name>", "send an event, in the runtime's envelope", intact)
    .option("--command <name>", "send a command, in the runtime's envelope", intact)
    .option("--data <json>", "the envelope's data (default: {})", intact)
    .option("--publisher <name>", "the envelope's publisher (default: the app)", intact)
    .option("--body <text>", `send this, with no envelope; ${BODY_FORMS}`, intact)
    .option("--attributes <json>", "message attributes: plain values, or Publish's own shape", intact)
    .option("--group-id <id>", "the message group, which a FIFO topic needs")
    .option("--deduplication-id <id>", "for a FIFO topic (default: the envelope's uuid)")
    .action(
      action<PublishOptions>(async ({ args: [topic = ""], flags, options, show }) => {
        const { publish } = await import("../../api/publish.js");
        const body = await bodyOf(flags.body, options.signal);
        show(await publish({ ...flags, ...options, topic, body }), ({ envelope, topic: name, messageId }) =>
          printable(`Published ${envelope?.type ?? "a message"} to ${name} (${messageId}).`),
        );
      }),
    );
}
