import { hasCode } from "../../base/errors.js";

/** A policy that an older release printed does not allow these reads, and an emulator may lack the service. */
export function isUnverifiable(error: unknown, emulated: boolean): boolean {
  const isLacking = hasCode(error, "aws-rejected", "aws-failed", "aws-unreachable", "not-found", "no-credentials");
  return hasCode(error, "access-denied") || (emulated && isLacking);
}
