import { createInterface } from "node:readline/promises";
import { FanoutError } from "../base/errors.js";
import { printable } from "./terminal.js";

/** Asks on stderr, so that stdout stays the result alone. Ctrl-C and Ctrl-D give no code. */
export async function askMfaCode(device: string): Promise<string> {
  const lines = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => lines.once("close", () => resolve("")));
  const answer = await Promise.race([lines.question(`MFA code for ${printable(device)}: `).catch(() => ""), closed]);
  lines.close();
  const code = answer.replace(/\s/g, "");
  if (/^\d{6}$/.test(code)) return code;
  throw new FanoutError("no-credentials", "No MFA code of six digits was given.", { hint: "Run the command again." });
}
