import type { Command } from "commander";
import { command } from "../command.js";

export function importCommand(): Command {
  return command("import", "Write a migration from what exists", ["fanout import"]);
}
