import type { Command } from "commander";
import { command } from "../command.js";

export function publishCommand(): Command {
  return command("publish", "Send one message", ["fanout publish"]);
}
