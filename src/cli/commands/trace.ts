import type { Command } from "commander";
import { BODY_FORMS, bodyOf, intact } from "../body.js";
import { action, command } from "../command.js";
import { traceText } from "../views/trace.js";

export function traceCommand(): Command {
  return command("trace", "Show who would receive a message, and why the others would not", [
    `fanout trace orders --attributes '{"type": "order_paid"}'`,
    `fanout trace orders --body '{"data": {"total": 1200}}'`,
    "fanout trace orders --body @order.json --live --env production",
  ])
    .argument("<topic>", "a logical name, a physical name or an ARN")
    .option("--attributes <json>", "the message's attributes: plain values, or Publish's own shape", intact)
    .option("--body <text>", `the message's body; ${BODY_FORMS}`, intact)
    .option("--live", "follow the subscriptions that AWS holds, other projects' included")
    .action(
      action<{ attributes?: string; body?: string; live?: boolean }>(async ({ args, flags, options, show }) => {
        const { trace } = await import("../../api/trace.js");
        const { attributes, live } = flags;
        const body = await bodyOf(flags.body, options.signal);
        show(await trace({ ...options, topic: args[0] ?? "", attributes, body, live }), traceText);
      }),
    );
}
