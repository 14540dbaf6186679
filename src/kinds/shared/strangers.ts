import type { Live } from "../../topology/live.js";
import { OWNER, type Patch } from "../../topology/resource.js";
import type { Obstacle } from "../kind.js";

/** For a kind that AWS overwrites by name: without our tag, it may be one that someone else has put in its place. */
export function unlessStillOurs(name: string, live: Live | undefined, patch: Patch): Obstacle[] {
  const writesWithoutClaiming = Object.keys(patch).length > 0 && !(OWNER in patch);
  if (!live || live.fields[OWNER] || !writesWithoutClaiming) return [];
  const hint = "If it is still this project's, `fanout repair` takes it back. If not, forget it in a migration.";
  return [
    { code: "owned-elsewhere", message: `${name} has lost its fanout:owner tag, so it may be someone else's.`, hint },
  ];
}
