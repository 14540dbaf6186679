import type { Command } from "commander";
import { command } from "../command.js";

export function generateCommand(): Command {
  return command("generate", "Write a new migration", ["fanout generate"]);
}
