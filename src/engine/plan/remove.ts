/** The step for a resource that the target does not have. */

import type { Obstacle } from "../../kinds/kind.js";
import { describe, hostOf, isTagged, keyOf, rulesOf } from "../../kinds/lookup.js";
import type { Owed, Recorded } from "../../state/history.js";
import { shortName } from "../../topology/arn.js";
import { omit, pick } from "../../topology/compare.js";
import type { Guard } from "../../topology/guard.js";
import { OWNER, ownerOf, type Patch } from "../../topology/resource.js";
import { survivor } from "../goal/goal.js";
import {
  type Deciding,
  fieldChanges,
  isLeaving,
  type Owing,
  owedPatch,
  realChanges,
  type Step,
  type Subject,
} from "./step.js";

function originOf({ resource, prior, interrupted }: Subject): Recorded["origin"] {
  if (prior) return prior.origin;
  if (!interrupted) return "leftover";
  return interrupted.existed && !hostOf(resource) ? "adopted" : "created";
}

/** Whether AWS is left as it is, and only the record goes. */
function isNotOursToRemove(subject: Subject, action: Owed["action"], { goal, scope }: Deciding): boolean {
  const { key, resource, prior, interrupted, live } = subject;
  if (goal.removals.get(key)?.leftover) return false;
  if (prior && resource.forgotten && !isLeaving(prior)) return goal.command !== "rollback" || action === "release";
  const host = hostOf(resource);
  // A host that is managed here has taken the part over.
  if (host) return goal.target.resources.has(keyOf(host));
  const isOurs = !isTagged(resource) || live?.fields[OWNER] === ownerOf(scope);
  if (action === "release") return !isOurs && live?.fields[OWNER] !== undefined;
  return !prior && !!interrupted && !isOurs && !resource.forgotten;
}

function consentTo({ key, resource, prior }: Subject, { goal }: Deciding): readonly Guard[] {
  const named = goal.removals.get(key);
  if (named) return goal.consent.get(named.origin.version) ?? [];
  if (isLeaving(prior)) return prior?.owed?.allow ?? [];
  // No migration names what was only implied. It goes with the declarations of its kind that implied it.
  const declaredAs = rulesOf(resource).impliedBy ?? resource.kind;
  const causes = goal.target.model.deletions.filter(({ is }) => is === declaredAs);
  const versions = new Set(causes.map(({ origin }) => origin.version));
  return goal.apply.flatMap(({ version, allow }) => (versions.has(version) ? allow : []));
}

function release(subject: Subject, owed: Owed, { parts }: Deciding): Step {
  const { key, resource, prior, interrupted, live } = subject;
  const stillWritten = (parts.get(key) ?? []).flatMap(({ fields }) => Object.keys(fields));
  const before = omit({ ...interrupted?.before, ...prior?.before }, stillWritten);
  const next: Owing = { ...prior, resource, origin: "adopted", before, owed };
  const changes = realChanges(resource, live?.fields ?? {}, owedPatch(next));
  return { ...subject, action: "release", next, changes, note: "released: it stays in AWS" };
}

function suspendedIn({ resource, live }: Subject): Patch | undefined {
  const fields = Object.keys(rulesOf(resource).holding?.whileMoving ?? {}).filter((field) => live?.fields[field]);
  return fields.length > 0 ? pick(live?.fields ?? {}, fields) : undefined;
}

function deletion(subject: Subject, owed: Owed, { goal, scope }: Deciding): Step {
  const { key, resource, prior, live } = subject;
  const named = goal.removals.get(key);
  const moveTo = survivor(goal, named ? goal.moves.get(key) : (prior?.owed?.moveTo ?? goal.moves.get(key)));
  const next: Owing = {
    ...prior,
    resource,
    origin: named?.leftover && resource.forgotten ? "leftover" : originOf(subject),
    handle: live?.handle ?? prior?.handle,
    owed: { suspended: moveTo ? suspendedIn(subject) : undefined, ...owed, moveTo },
  };
  const changes = hostOf(resource) ? fieldChanges(resource.fields, pick({}, Object.keys(resource.fields))) : [];
  const note = moveTo && `its messages move to ${shortName(moveTo, scope)}`;
  return { ...subject, action: "delete", next, changes, note };
}

export function remove(subject: Subject, deciding: Deciding): Step | Obstacle {
  const { key, resource, prior, interrupted, live } = subject;
  const { goal, scope, run } = deciding;
  const named = goal.removals.get(key);
  const isSameRemoval = isLeaving(prior) && (!named || named.origin.version === prior?.owed?.version);
  const carried = isSameRemoval ? prior?.owed : undefined;
  const isDeliberate = !!prior && (!!named || !goal.releases);
  const action = carried?.action ?? (originOf(subject) === "adopted" && !isDeliberate ? "release" : "delete");
  const dropped: Step = { ...subject, action: "record", next: null, changes: [] };

  const isTakenBack = goal.revert.some(({ version }) => version === prior?.owed?.version);
  if (prior?.origin === "leftover" && isTakenBack) {
    const before = live && prior.owed?.suspended;
    if (!before) return dropped;
    return release({ ...subject, prior: { ...prior, before } }, { action: "release", run, allow: [] }, deciding);
  }
  if (isNotOursToRemove(subject, action, deciding)) return dropped;
  // What is found through a listing can be missed, so with a known handle it is deleted even if it was not seen.
  const mayBeUnlisted = rulesOf(resource).ownership === "history" && prior?.handle && action === "delete";
  if (!live && !mayBeUnlisted) return prior && !carried ? { ...dropped, note: "already gone" } : dropped;
  if (action === "delete" && goal.target.externals.has(key)) {
    return {
      code: "still-used",
      message: `${describe(resource, scope)} would be deleted, but a migration still uses it, by its ARN or as someone else's.`,
      hint: `Stop using it first. To hand it over, use ${rulesOf(resource).advice.forget} instead of deleting it.`,
    };
  }
  const owed: Owed = {
    action,
    run,
    version: named?.origin.version,
    ...(!prior && interrupted && { uncommitted: true }),
    ...carried,
    allow: [...consentTo(subject, deciding)],
  };
  return (action === "release" ? release : deletion)(subject, owed, deciding);
}
