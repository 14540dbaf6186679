/** The step for a resource that the target no longer wants. */

import { shortName } from "../topology/arn.js";
import { sameValue } from "../topology/compare.js";
import { deliveryField } from "../topology/delivery.js";
import type { Guard } from "../topology/guard.js";
import { describe, keyOf, OWNER, ownerOf } from "../topology/resource.js";
import { survivor } from "./goal.js";
import type { Deciding } from "./keep.js";
import type { Owed, Recorded } from "./ports/history.js";
import { fieldChanges, isLeaving, isTaggable, type Obstacle, owedPatch, type Step } from "./step.js";
import type { Subject } from "./survey.js";

function originOf({ resource, recorded, touched }: Subject): Recorded["origin"] {
  if (recorded) return recorded.origin;
  if (!touched) return "leftover";
  return touched.existed && resource.kind !== "permission" ? "adopted" : "created";
}

/** Whether AWS is left as it is, and only the record goes. */
function isNotOursToRemove(subject: Subject, action: Owed["action"], { goal, scope }: Deciding): boolean {
  const { key, resource, recorded, touched, live } = subject;
  const isOurs = !isTaggable(resource) || live?.fields[OWNER] === ownerOf(scope);
  if (goal.removals.get(key)?.leftover) return false;
  if (recorded && resource.forgotten && !isLeaving(recorded))
    return goal.command !== "rollback" || action === "release";
  // The queue is managed here now, statement and all.
  if (resource.kind === "permission") return goal.target.resources.has(resource.arn);
  if (action === "release") return !isOurs && live?.fields[OWNER] !== undefined;
  return !recorded && !!touched && !isOurs && !resource.forgotten;
}

function consentTo({ key, resource, recorded }: Subject, { goal }: Deciding): readonly Guard[] {
  const named = goal.removals.get(key);
  if (named) return goal.consent.get(named.origin.version) ?? [];
  if (isLeaving(recorded)) return recorded?.owed?.allow ?? [];
  if (resource.kind !== "subscription") return [];
  // What `toTopic` implied goes with the subscriptions that implied it.
  const causes = new Set(
    goal.target.model.deletions.flatMap(({ is, origin }) => (is === "subscription" ? [origin.version] : [])),
  );
  return goal.apply.flatMap(({ version, allow }) => (causes.has(version) ? allow : []));
}

function release(subject: Subject, owed: Owed, { goal, scope }: Deciding): Step {
  const { resource, recorded, touched, live } = subject;
  const before = { ...touched?.before, ...recorded?.before };
  if (resource.kind === "queue" && goal.target.resources.has(keyOf({ kind: "permission", arn: resource.arn }))) {
    delete before[deliveryField(scope)];
  }
  const record: Recorded = { ...recorded, resource, origin: "adopted", before, owed };
  const fields = fieldChanges(live?.fields ?? {}, owedPatch(record)).filter(
    ({ field, from, to }) => !sameValue(resource.kind, field, from, to),
  );
  return {
    ...subject,
    create: false,
    patch: {},
    record,
    change: { action: "update", fields, note: "released: it stays in AWS" },
  };
}

function deletion(subject: Subject, owed: Owed, { goal, scope }: Deciding): Step {
  const { key, resource, recorded, live } = subject;
  const moveTo = survivor(
    goal,
    goal.removals.has(key) ? goal.moves.get(key) : (recorded?.owed?.moveTo ?? goal.moves.get(key)),
  );
  const origin = goal.removals.get(key)?.leftover && resource.forgotten ? "leftover" : originOf(subject);
  const record: Recorded = {
    ...recorded,
    resource,
    origin,
    handle: live?.handle ?? recorded?.handle,
    owed: { ...owed, moveTo },
  };
  const change: Step["change"] =
    resource.kind === "permission"
      ? {
          action: "update",
          fields: Object.entries(resource.fields).map(([field, from]) => ({ field, from, to: null })),
        }
      : { action: "delete", fields: [], note: moveTo && `its messages move to ${shortName(moveTo, scope)}` };
  return { ...subject, create: false, patch: {}, record, change };
}

export function remove(subject: Subject, deciding: Deciding): Step | Obstacle {
  const { key, resource, recorded, touched, live } = subject;
  const { goal, scope, run } = deciding;
  const named = goal.removals.get(key);
  const carried =
    isLeaving(recorded) && (!named || named.origin.version === recorded?.owed?.version) ? recorded?.owed : undefined;
  const deliberate = !!recorded && (!!named || !goal.releases);
  const action = carried?.action ?? (originOf(subject) === "adopted" && !deliberate ? "release" : "delete");
  const dropped: Step = { ...subject, create: false, patch: {}, record: null };

  if (isNotOursToRemove(subject, action, deciding)) return dropped;
  // A listing can lag, so a subscription with a known ARN is removed even if it was not seen.
  if (!live && !(resource.kind === "subscription" && recorded?.handle && action === "delete")) {
    return recorded && !carried
      ? { ...dropped, change: { action: "delete", fields: [], note: "already gone" } }
      : dropped;
  }
  if (action === "delete" && goal.target.externals.has(key)) {
    return {
      code: "still-used",
      message: `${describe(resource, scope)} would be deleted, but a migration still uses it, by its ARN or as someone else's.`,
      hint: "Stop using it first. To hand it over, use forgetTopic or forgetQueue instead of deleting it.",
    };
  }
  const owed: Owed = {
    action,
    run,
    version: named?.origin.version,
    ...(!recorded && touched && { uncommitted: true }),
    ...carried,
    allow: [...consentTo(subject, deciding)],
  };
  return (action === "release" ? release : deletion)(subject, owed, deciding);
}
