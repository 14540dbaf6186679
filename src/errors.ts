import { byPlace, type Finding } from "./topology/finding.js";

interface Details {
  /** The way out. */
  hint?: string;
  /** Mistakes in files, when they are the cause. */
  findings?: readonly Finding[];
  cause?: unknown;
}

/** A failure that the user can act on. `code` is stable; the message is for people. */
export class FanoutError extends Error {
  override readonly name = "FanoutError";
  readonly code: string;
  readonly hint: string | undefined;
  readonly findings: readonly Finding[];

  constructor(code: string, message: string, details: Details = {}) {
    super(message, { cause: details.cause });
    this.code = code;
    this.hint = details.hint;
    this.findings = details.findings ?? [];
  }
}

/** Stops with all the errors among the findings together. Warnings pass. */
export function refuseErrors(findings: readonly Finding[]): void {
  const errors = findings.filter((finding) => finding.severity === "error").sort(byPlace);
  if (errors.length === 0) return;
  const lines = errors.map(({ place, message }) =>
    place ? `${place.file}:${place.line}:${place.column}: ${message}` : message,
  );
  throw new FanoutError("invalid-files", lines.join("\n"), { findings: errors });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Hides passwords in any URL within the text, whether in the authority or in the query. */
export function maskSecrets(text: string): string {
  return text
    .replace(/(:\/\/[^\s:/@]*):\S*@/g, "$1:****@")
    .replace(/([?&](?:password|pwd|token|secret)=)[^&\s"]*/gi, "$1****");
}

export function hasCode(error: unknown, ...codes: string[]): error is FanoutError {
  return error instanceof FanoutError && codes.includes(error.code);
}
