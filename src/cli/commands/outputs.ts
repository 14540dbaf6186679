import type { Command } from "commander";
import { command } from "../command.js";

export function outputsCommand(): Command {
  return command("outputs", "Print names, URLs and ARNs", ["fanout outputs"]);
}
