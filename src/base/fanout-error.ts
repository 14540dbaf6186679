import type { Finding } from "./finding.js";

export interface Details {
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
