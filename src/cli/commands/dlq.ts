import type { Command } from "commander";
import { command } from "../command.js";
import { dumpCommand } from "./dlq/dump.js";
import { listCommand } from "./dlq/list.js";
import { peekCommand } from "./dlq/peek.js";
import { purgeCommand } from "./dlq/purge.js";
import { redriveCommand } from "./dlq/redrive.js";
import { replayCommand } from "./dlq/replay.js";
import { summaryCommand } from "./dlq/summary.js";

export function dlqCommand(): Command {
  const dlq = command("dlq", "Work with dead letters", [
    "fanout dlq list --env production",
    "fanout dlq peek billing-dlq --env production",
    "fanout dlq redrive billing-dlq --env production",
    "fanout dlq peek arn:aws:sqs:eu-west-1:222222222222:billing-dlq       needs no project",
  ]);
  for (const create of [
    listCommand,
    summaryCommand,
    peekCommand,
    redriveCommand,
    dumpCommand,
    replayCommand,
    purgeCommand,
  ]) {
    dlq.addCommand(create());
  }
  return dlq;
}
