import type { Command } from "commander";
import { BODY_FORMS, bodyOf, intact } from "../body.js";
import { action, command } from "../command.js";
import { traceText } from "../views/trace.js";

interface Flags {
  attributes?: string;
  body?: string;
  key?: string;
  event?: string;
  with?: string[];
  live?: boolean;
}

export function traceCommand(): Command {
  return command("trace", "Show who would receive a message, and why the others would not", [
    `fanout trace orders --attributes '{"type": "order_paid"}'`,
    `fanout trace orders --body '{"data": {"total": 1200}}'`,
    "fanout trace orders --body @order.json --live --env production",
    "fanout trace rule:payouts --body @event.json",
    "fanout trace bucket:dev-photos --key in/cat.jpg",
  ])
    .argument("<topic>", "a topic's logical name, physical name or ARN; or rule:NAME; or bucket:NAME")
    .option("--attributes <json>", "the message's attributes: plain values, or Publish's own shape", intact)
    .option("--body <text>", `the message's body, or a rule's event; ${BODY_FORMS}`, intact)
    .option("--key <key>", "for a bucket: the object's key", intact)
    .option("--event <type>", "for a bucket: what happens to the object (default: s3:ObjectCreated:Put)")
    .option(
      "--with <path>",
      "follow another project's routes too, from its folder; repeatable",
      (path, paths: string[] = []) => [...paths, path],
    )
    .option("--live", "follow the routes that AWS holds, other projects' included")
    .action(
      action<Flags>(async ({ args, flags, options, show }) => {
        const { trace } = await import("../../api/trace.js");
        const { attributes, key, event, live } = flags;
        const body = await bodyOf(flags.body, options.signal);
        show(
          await trace({ ...options, topic: args[0] ?? "", attributes, body, key, event, live, with: flags.with }),
          traceText,
        );
      }),
    );
}
