import type { Command } from "commander";
import { command } from "../command.js";

export function dlqCommand(): Command {
  return command("dlq", "Work with dead letters", ["fanout dlq"]);
}
