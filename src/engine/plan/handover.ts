/** Handing over from one destination to another, where the old and the new cannot simply run side by side. */

import { linksOf } from "../../kinds/lookup.js";
import type { Owed } from "../../state/history.js";
import type { Location } from "../../topology/arn.js";
import type { Resource } from "../../topology/resource.js";
import { type Overlapping, routeOf } from "./overlap.js";
import { isWrite, type Step } from "./step.js";

function destinationsOf(resource: Resource, here: Location): string[] {
  return linksOf(resource, here).flatMap((link) => (link.is === "delivers" ? link.to : []));
}

/** Where a route that is switched in place may go on delivering, although the step takes it away from there. */
export function leftBehindBy(
  before: readonly Resource[],
  after: Resource | undefined,
  here: Location,
): Map<string, number> {
  const staying = new Set(after && destinationsOf(after, here));
  const left = before.flatMap((resource) => {
    const route = routeOf(resource, here);
    if (route?.moves !== "in place") return [];
    return destinationsOf(resource, here).map((to): [string, number] => [to, route.takesSeconds]);
  });
  return new Map(left.filter(([to]) => !staying.has(to)));
}

/** The keys of what has to keep working for a message to get through this step's resource. */
function carries({ key, resource }: Step, here: Location): string[] {
  const admitted = linksOf(resource, here).flatMap((link) =>
    link.is === "permits" && link.who === "senders" ? link.to : [],
  );
  return [key, ...admitted, routeOf(resource, here)?.from ?? key];
}

/** An old destination outlives the switch, and so do its statement and the routes that lead on from it. */
function withLingering(steps: readonly Step[], { here, waitMs }: Overlapping): Step[] {
  const lingering = new Map<string, number>();
  for (const { resource, desired, action, prior, interrupted, live, overlapMs = 0 } of steps) {
    if (!live || !(desired || action === "delete" || action === "release")) continue;
    const forms = [prior?.resource, interrupted?.resource, { ...resource, fields: live.fields }].filter(
      (each) => !!each,
    );
    for (const [to, seconds] of leftBehindBy(forms, desired ? resource : undefined, here)) {
      lingering.set(to, Math.max(lingering.get(to) ?? 0, overlapMs + waitMs(seconds)));
    }
  }
  if (lingering.size === 0) return [...steps];
  return steps.map((step) => {
    const isTheSwitch = routeOf(step.resource, here)?.moves === "in place";
    const waits = step.next?.owed && !isTheSwitch ? carries(step, here).map((key) => lingering.get(key) ?? 0) : [];
    const overlapMs = Math.max(step.overlapMs ?? 0, ...waits);
    return overlapMs > 0 ? { ...step, overlapMs } : step;
  });
}

/** Where order matters, a new reader stays paused until the messages of what it takes over from are all read. */
function withPausedReaders(steps: readonly Step[], { here, run }: Overlapping): Step[] {
  const heirs = new Set(steps.flatMap(({ next }) => next?.owed?.moveTo ?? []));
  return steps.map((step) => {
    const link = linksOf(step.resource, here).find((each) => each.is === "reads" && heirs.has(each.to));
    if (link?.is !== "reads" || !link.pausedBy || !isWrite(step)) return step;
    const { pausedBy } = link;
    const wasPaused = Object.keys(pausedBy).some((field) => field in (step.prior?.owed?.interim ?? {}));
    if (step.action !== "create" && step.interrupted?.existed !== false && !wasPaused) return step;
    const other = step.next.owed;
    const owed: Owed = { action: "update", run, allow: [], ...other, interim: { ...other?.interim, ...pausedBy } };
    return { ...step, patch: { ...step.patch, ...pausedBy }, next: { ...step.next, owed } };
  });
}

export function withHandovers(steps: readonly Step[], options: Overlapping): Step[] {
  return withPausedReaders(withLingering(steps, options), options);
}
