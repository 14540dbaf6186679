/** Grants are not drawn, so what changes about them is put in words. */

import type { Grant, Model } from "../topology/model.js";
import type { GrantChange } from "./graph.js";

function rightsOf(grant: Grant | undefined): Set<string> {
  return new Set([
    ...(grant?.publish ?? []).map(({ kind, logical }) => `publish to ${kind} ${logical}`),
    ...(grant?.consume ?? []).map(({ kind, logical }) => `consume ${kind} ${logical}`),
  ]);
}

export function grantChanges(before: Model | undefined, after: Model): GrantChange[] {
  const roles = new Set([...(before?.grants.keys() ?? []), ...after.grants.keys()]);
  return [...roles].flatMap((role) => {
    const [earlier, later] = [before?.grants.get(role), after.grants.get(role)];
    if (earlier === later) return [];
    const [was, is] = [rightsOf(earlier), rightsOf(later)];
    const granted = [...is].filter((right) => !was.has(right));
    const revoked = [...was].filter((right) => !is.has(right));
    return granted.length + revoked.length > 0 ? { role, granted, revoked } : [];
  });
}
