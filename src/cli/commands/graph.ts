import type { Command } from "commander";
import { command } from "../command.js";

export function graphCommand(): Command {
  return command("graph", "Draw the fan-out", ["fanout graph"]);
}
