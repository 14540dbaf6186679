import { FanoutError } from "../base/errors.js";

const STOPPED = "The sandbox stopped while this command was using it. Run the command again.";

/** By error code. The usual hints speak of networks, credentials and `state`, and the sandbox uses none of them. */
const HINTS: Record<string, string> = {
  "aws-unreachable": STOPPED,
  "no-credentials": STOPPED,
  "store-damaged": "Delete the folder .fanout/sandbox to start with an empty sandbox.",
};

export function withSandboxHint(error: unknown): unknown {
  if (!(error instanceof FanoutError)) return error;
  const { code, message, cause } = error;
  const hint = HINTS[code];
  return hint ? new FanoutError(code, message, { hint, cause }) : error;
}
