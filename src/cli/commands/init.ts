import type { Command } from "commander";
import { command } from "../command.js";

export function initCommand(): Command {
  return command("init", "Scaffold a project", ["fanout init"]);
}
