import { createReadStream } from "node:fs";
import { addAbortSignal } from "node:stream";
import { buffer } from "node:stream/consumers";
import type { Command } from "commander";
import { action, command } from "../command.js";
import { traceText } from "../views/trace.js";

async function bodyOf(given: string | undefined, signal: AbortSignal): Promise<string | undefined> {
  if (given !== "-" && !given?.startsWith("@")) return given;
  const stream = given === "-" ? process.stdin : createReadStream(given.slice(1));
  const bytes = await buffer(addAbortSignal(signal, stream)).catch((error: unknown) =>
    Promise.reject(signal.reason ?? error),
  );
  return (await import("../../files/text.js")).textOf(bytes);
}

export function traceCommand(): Command {
  return command("trace", "Show who would receive a message, and why the others would not", [
    `fanout trace orders --attributes '{"type": "order_paid"}'`,
    `fanout trace orders --body '{"data": {"total": 1200}}'`,
    "fanout trace orders --body @order.json --live --env production",
  ])
    .argument("<topic>", "a logical name, a physical name or an ARN")
    .option("--attributes <json>", "the message's attributes: plain values, or Publish's own shape")
    .option("--body <text>", "the message's body; @FILE reads a file, and - standard input")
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
