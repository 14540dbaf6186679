import { expect } from "vitest";
import { declare } from "../../src/migration/declare.js";
import type { Scope } from "../../src/topology/model.js";
import { folded, SCOPE } from "../migration/support.js";

/** What AWS would hold after these migrations, which must have no mistakes. */
export function resourcesOf(texts: string[], scope: Partial<Scope> = {}) {
  const { resources, findings } = declare(folded(texts, scope).migrations, { ...SCOPE, ...scope });
  expect(findings.filter(({ severity }) => severity === "error")).toEqual([]);
  return Object.fromEntries(resources);
}
