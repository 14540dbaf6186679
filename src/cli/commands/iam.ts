import type { Command } from "commander";
import { command } from "../command.js";

export function iamCommand(): Command {
  return command("iam", "Print the policy that a pipeline needs", ["fanout iam"]);
}
