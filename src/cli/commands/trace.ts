import type { Command } from "commander";
import { command } from "../command.js";

export function traceCommand(): Command {
  return command("trace", "Show who receives a message", ["fanout trace"]);
}
