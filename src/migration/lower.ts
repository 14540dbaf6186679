/** From what the user means to what AWS holds. */

import { KINDS } from "../kinds/index.js";
import { keyOf, linksOf } from "../kinds/lookup.js";
import { type Admission, type Admissions, Draft, type Lowered } from "../kinds/shared/declare/draft.js";
import { deliveryStatement } from "../topology/delivery.js";
import type { Deletion, Model, Scope } from "../topology/model.js";
import { statementFields } from "../topology/policy.js";
import type { Address } from "../topology/resource.js";
import type { Removal, Topology } from "../topology/topology.js";
import { DECLARED } from "./operations.js";

/** A service that writes to a topic or queue on behalf of `from`, because of a resource. */
interface Write {
  principal: string;
  from: string;
  sender: Lowered;
}

function admissionOf(arn: string, writes: readonly Write[], scope: Scope): Admission {
  const statements = [...new Set(writes.map(({ principal }) => principal))].map((principal) => {
    const sources = writes.filter((write) => write.principal === principal).map(({ from }) => from);
    return deliveryStatement(scope, arn, sources, principal);
  });
  return { fields: statementFields(statements), senders: writes.map(({ sender }) => sender) };
}

function admissionsOf({ resources, sources, scope }: Draft): Admissions {
  const writes = new Map<string, Write[]>();
  for (const [key, resource] of resources) {
    const source = sources.get(key);
    for (const link of linksOf(resource, scope)) {
      if (link.is !== "delivers" || !link.principal || !source) continue;
      const known = writes.get(link.to) ?? [];
      known.push({ principal: link.principal, from: link.from, sender: { resource, source } });
      writes.set(link.to, known);
    }
  }
  return new Map([...writes].map(([arn, toIt]) => [arn, admissionOf(arn, toIt, scope)]));
}

function kindDeleted(deletion: Deletion): Address["kind"] {
  if (deletion.is === "attachment") return deletion.kind;
  return deletion.is === "resource" ? deletion.name.kind : deletion.is;
}

function removalsOf(deletion: Deletion, scope: Scope): Removal[] {
  const { origin } = deletion;
  const kind = kindDeleted(deletion);
  const declared = DECLARED.get(kind);
  if (!declared) throw new Error(`A deletion names ${kind}, which is not a declared kind.`);
  return declared.removals(deletion, scope).map((removal) => ({ ...removal, origin }));
}

/** By key, the number of the last deletion of something declared. Deleting a leftover does not declare it. */
function lastDeletions(byDeletion: readonly Removal[][]): Map<string, number> {
  const last = new Map<string, number>();
  for (const [index, removals] of byDeletion.entries()) {
    for (const { address, leftover } of removals) if (!leftover) last.set(keyOf(address), index);
  }
  return last;
}

/** What was forgotten and then declared again is forgotten no more, even if it was deleted afterwards. */
function dropSuperseded({ forgotten, resources, sources }: Draft, lastDeleted: ReadonlyMap<string, number>): void {
  for (const [key, source] of forgotten) {
    const isManaged = resources.has(key) && !resources.get(key)?.forgotten;
    const isDeleted = !isManaged && (lastDeleted.get(key) ?? -1) >= (source.forgotten?.deletionsBefore ?? Infinity);
    if (isManaged || isDeleted) forgotten.delete(key);
    if (isDeleted) for (const each of [resources, sources]) each.delete(key);
  }
}

/** It knows nothing of variables, which `declare` adds. */
export function lower(model: Model, scope: Scope): Topology {
  const byDeletion = model.deletions.map((deletion) => removalsOf(deletion, scope));
  const lastDeleted = lastDeletions(byDeletion);
  const draft = new Draft(model, scope, keyOf);
  for (const declared of DECLARED.values()) {
    declared.lower(draft);
    dropSuperseded(draft, lastDeleted);
  }
  const admissions = admissionsOf(draft);
  for (const { declaring } of Object.values(KINDS)) declaring.derive?.(draft, admissions);
  const { resources, sources, externals, findings } = draft;
  const [removals, forgotten] = [byDeletion.flat(), new Set(draft.forgotten.keys())];
  return { scope, model, resources, sources, externals, removals, forgotten, variables: {}, findings };
}
