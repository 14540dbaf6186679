import type { Command } from "commander";
import { generateCommand } from "./generate.js";
import { initCommand } from "./init.js";
import { sandboxCommand } from "./sandbox.js";

/** Every command, under its heading in the help. */
export const COMMAND_GROUPS: Record<string, (() => Command)[]> = {
  Start: [initCommand, generateCommand, sandboxCommand],
};
