import type { Command } from "commander";
import { command } from "../command.js";

export function listCommand(): Command {
  return command("list", "List what is live", ["fanout list"]);
}
