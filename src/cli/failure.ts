import { inspect } from "node:util";
import { FanoutError, maskSecrets, messageOf } from "../base/errors.js";
import { flatten } from "../base/finding.js";
import { count } from "../base/units.js";
import { type Aim, aimed } from "./advice.js";
import { paintFor, printable } from "./terminal.js";
import { findingText } from "./views/findings.js";

/** A write to a full disk fails with no path. */
function isFileError(error: unknown): error is Error {
  if (!(error instanceof Error && "syscall" in error)) return false;
  return "path" in error || ("code" in error && /^(ENOSPC|EDQUOT|EFBIG)$/.test(String(error.code)));
}

function explained(error: unknown): FanoutError {
  if (error instanceof FanoutError) return error;
  if (isFileError(error)) {
    const hint = "Check the path, its permissions and the space on its disk.";
    return new FanoutError("file-error", error.message, { hint, cause: error });
  }
  const hint = "Run again with --verbose to see where it happened.";
  return new FanoutError("unexpected", messageOf(error), { hint, cause: error });
}

function failureText({ code, message, hint, findings }: FanoutError): string {
  const paint = paintFor(process.stderr);
  const label = paint("red", "Error:");
  if (findings.length > 0) {
    const summary = `${label} ${count(findings.length, "mistake")}. Nothing was changed. [${code}]`;
    return [...findings.map((finding) => findingText(finding, paint)), summary].join("\n\n");
  }
  const [headline, ...rest] = printable(maskSecrets(message)).split("\n");
  const advice = hint ? ["", printable(maskSecrets(hint))] : [];
  return [`${label} ${headline} [${code}]`, ...rest, ...advice].join("\n");
}

/** Explains on stderr, and with --json on stdout too. Only --verbose shows a stack. */
export function fail(thrown: unknown, flags: Aim & { json?: boolean; verbose?: boolean }): void {
  const error = explained(thrown);
  process.exitCode = 1;
  process.stderr.write(`${aimed(failureText(error), flags)}\n`);
  if (flags.verbose) process.stderr.write(`\n${printable(maskSecrets(inspect(thrown, { depth: 3 })))}\n`);
  if (!flags.json) return;
  const { code, message, hint } = error;
  const findings = error.findings.length > 0 ? error.findings.map(flatten) : undefined;
  const mask = (_key: string, value: unknown): unknown =>
    typeof value === "string" ? aimed(maskSecrets(value), flags) : value;
  process.stdout.write(`${JSON.stringify({ error: { code, message, hint, findings } }, mask, 2)}\n`);
}
