import { createHash } from "node:crypto";
import { type Json, type JsonObject, stableJson } from "../../base/json.js";
import type { Condition } from "./condition.js";
import type { Branch, Clause } from "./policy.js";

type Leaf = { path: string[]; value: Json };

const digests = new WeakMap<Condition, string>();

/** Kept short and worked out once, because a condition may be huge and many branches share it. */
function digestOf(condition: Condition): string {
  const digest = digests.get(condition) ?? createHash("sha256").update(stableJson(condition.source)).digest("base64");
  digests.set(condition, digest);
  return digest;
}

/** Equal for two clauses with the same key and the same items, in any order. */
function identityOf(clause: Clause): string {
  return `${clause.conditions.map(digestOf).sort().join()} ${clause.key}`;
}

/** The clauses that every branch has, and what is left of each branch. */
export function factor(branches: Branch[]): { shared: Branch; rests: Branch[] } {
  const identities = branches.map((branch) => new Set(branch.map(identityOf)));
  const isShared = (clause: Clause): boolean => {
    const identity = identityOf(clause);
    return identities.every((each) => each.has(identity));
  };
  const rests = branches.map((branch) => branch.filter((clause) => !isShared(clause)));
  // A branch with nothing left admits whatever the others do.
  return { shared: branches[0]?.filter(isShared) ?? [], rests: rests.some((rest) => rest.length === 0) ? [] : rests };
}

/** The policy with these branches. A key that comes twice in one object keeps one list, so callers check the result. */
export function writePolicy(branches: Branch[]): JsonObject {
  const write = (branch: Branch): JsonObject =>
    nest(branch.map(({ path, conditions }) => ({ path, value: conditions.map((condition) => condition.source) })));
  const { shared, rests } = factor(branches);
  return rests.length > 0 ? { ...write(shared), $or: rests.map(write) } : write(shared);
}

/** An object with each value at its path. Where a name holds a value, the paths below it are written with dots. */
export function nest(leaves: Leaf[]): JsonObject {
  const members = new Map<string, Json>();
  for (const name of new Set(leaves.map((leaf) => leaf.path[0] ?? ""))) {
    const group = leaves.filter((leaf) => leaf.path[0] === name);
    if (group.some((leaf) => leaf.path.length === 1)) {
      for (const { path, value } of group) members.set(path.join("."), value);
    } else {
      members.set(name, nest(group.map(({ path, value }) => ({ path: path.slice(1), value }))));
    }
  }
  return Object.fromEntries(members);
}
