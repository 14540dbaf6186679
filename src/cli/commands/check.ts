import type { Command } from "commander";
import { command } from "../command.js";

export function checkCommand(): Command {
  return command("check", "Validate, lint and run the routing tests, offline", ["fanout check"]);
}
