/** Messages that arrive today and would not after a run. Only a `strict` environment refuses them. */

import { parseObject } from "../../base/json.js";
import { count } from "../../base/units.js";
import type { LostDelivery } from "../../kinds/kind.js";
import { describe, identityOf, linksOf, rulesOf } from "../../kinds/lookup.js";
import { isDeliveryField } from "../../topology/delivery.js";
import type { Guard } from "../../topology/guard.js";
import { patched, type Resource, STATEMENT, statementsOf } from "../../topology/resource.js";
import { sendersShutOut } from "../../topology/senders.js";
import type { Goal, Violation } from "../goal/goal.js";
import { perKind } from "./remarks.js";
import { isLeaving, type Step } from "./step.js";

/** The resource as it is recorded, if it delivers today and the step may change that. */
function delivering({ resource, prior, desired, action, live }: Step): Resource[] {
  const isAtStake = prior && live && !live.pending && (desired || action === "delete");
  return isAtStake ? [{ ...resource, fields: prior.resource.fields }] : [];
}

function readBy({ resource }: Step, { target }: Goal): string[] {
  return linksOf(resource, target.scope).flatMap(({ is, to }) => (is === "reads" ? to : []));
}

/**
 * A new reader takes messages that are kept today, so it is judged against one that passes them all. That is left out
 * where what it reads is new too, and where it takes over from another reader, which is judged itself.
 */
function atStake(steps: readonly Step[], goal: Goal): (step: Step) => Resource[] {
  const isNew = ({ action, prior, interrupted }: Step): boolean =>
    !prior && (action === "create" || interrupted?.existed === false);
  const excused = new Set(
    steps.flatMap((step) => (isNew(step) ? step.key : step.action === "delete" ? readBy(step, goal) : [])),
  );
  return (step) => {
    const joins = step.desired && isNew(step) && readBy(step, goal).some((key) => !excused.has(key));
    return joins ? [{ ...step.resource, fields: {} }] : delivering(step);
  };
}

function lostAmong(resources: Resource[], { target }: Goal): LostDelivery[] {
  return perKind(resources, (sample, all) => rulesOf(sample).lostDeliveries?.(all, target.resources, target.scope));
}

/** Every route that is removed or narrowed, even if a replacement takes over. */
export function lostBy(steps: readonly Step[], goal: Goal, doubted: ReadonlySet<string>): LostDelivery[] {
  return lostAmong(steps.flatMap(atStake(steps, goal)), goal).map((lost) => {
    const unverified = lost.stillReaches?.filter((name) => doubted.has(name)) ?? [];
    return unverified.length > 0 ? { ...lost, unverified } : lost;
  });
}

/** Gives each resource as it would be if it had always named the successors of what the run replaces. */
function asSucceeded(steps: readonly Step[]): (resource: Resource) => Resource {
  const heirs = new Map(steps.flatMap(({ key, next }) => (next?.owed?.moveTo ? [[key, next.owed.moveTo]] : [])));
  const desired = new Map(
    steps.flatMap(({ desired, resource }) => (desired ? [[identityOf(resource), resource]] : [])),
  );
  return (resource) => {
    const renamed: Resource = JSON.parse(
      JSON.stringify(resource).replace(/arn:[\w:./-]+/g, (arn) => heirs.get(arn) ?? arn),
    );
    return { ...(desired.get(identityOf(renamed)) ?? renamed), fields: renamed.fields };
  };
}

function shutOutBy({ action, resource, live, changes }: Step, { target: { scope } }: Goal): string[] {
  if (!live || action === "delete") return [];
  // A derived statement changes only with a route, which is judged itself.
  const removed = changes.filter(
    ({ field, from }) => from && field.startsWith(STATEMENT) && !isDeliveryField(field, scope),
  );
  if (removed.length === 0) return [];
  const after = patched(live.fields, Object.fromEntries(changes.map(({ field, to }) => [field, to])));
  const senders = sendersShutOut(
    removed.map(({ from }) => parseObject(from)),
    statementsOf(after),
  );
  return senders.length > 0
    ? [`${describe(resource, scope)} would no longer take messages from ${senders.join(", ")}.`]
    : [];
}

/** What the migrations behind the step's own change allow. */
function consentTo({ key, action, next }: Step, { target, apply }: Goal): Guard[] {
  if (action === "delete") return next.owed.allow;
  const source = target.sources.get(key);
  const versions = new Set([source?.created, ...Object.values(source?.origins ?? {})].map((origin) => origin?.version));
  return apply.flatMap(({ version, allow }) => (versions.has(version) ? allow : []));
}

/** A removal that is owed already had its consent, and undoing a run takes away only what that run added. */
export function violationsOfLosing(steps: readonly Step[], goal: Goal): Violation[] {
  if (goal.undoing) return [];
  const succeeded = asSucceeded(steps);
  const todayOf = atStake(steps, goal);
  return steps.flatMap((step) => {
    const today = isLeaving(step.prior) ? [] : todayOf(step).map(succeeded);
    const name = describe(step.resource, goal.target.scope);
    const routes = lostAmong(today, goal).map(({ change }) =>
      change === "removed"
        ? `${name} would stop delivering.`
        : `${name} would pass on fewer messages than it does today.`,
    );
    const messages = new Set([...routes, ...shutOutBy(step, goal)]);
    return [...messages].map(
      (message): Violation => ({ guard: "lost-delivery", message, key: step.key, allow: consentTo(step, goal) }),
    );
  });
}

/** One line for an environment that is not strict. */
export function noteOnStrict(spared: readonly Violation[]): string[] {
  if (spared.length === 0) return [];
  return [
    `With \`strict: true\` in this environment, ${count(spared.length, "lost delivery", "lost deliveries")} would have stopped this run.`,
  ];
}
