import type { Command } from "commander";
import { command } from "../command.js";

export function sandboxCommand(): Command {
  return command("sandbox", "Serve the embedded SNS and SQS", ["fanout sandbox"]);
}
