/** Live against recorded: what drift, repair and baseline share. */

import { inParallel } from "../../base/parallel.js";
import type { BrokenRoute } from "../../kinds/kind.js";
import { hostOf, idOf, isTagged, rulesOf } from "../../kinds/lookup.js";
import type { Recorded } from "../../state/history.js";
import type { Location } from "../../topology/arn.js";
import { isEmpty, pick, unmet, withoutActing } from "../../topology/compare.js";
import type { Live, Observed } from "../../topology/live.js";
import { ADOPTED, attributesOf, type Patch, STATEMENT } from "../../topology/resource.js";
import type { Context } from "../ports/context.js";

export type Records = ReadonlyMap<string, Recorded>;

/** Reads each resource once, by key, and the tags of all but those in `untagged`. */
export async function readAll(records: Records, context: Context, untagged?: ReadonlySet<string>): Promise<Observed> {
  context.cloud.refresh();
  // Each kind has rates of its own, so none need wait for another.
  const options = {
    ...context,
    message: "Reading AWS",
    laneOf: ([, { resource }]: [string, Recorded]) => resource.kind,
  };
  const entries = await inParallel([...records], options, async ([key, { resource, handle }]) => {
    return [key, await context.cloud.read(resource, { handle, tags: !untagged?.has(key) })] as const;
  });
  return new Map(entries);
}

/** What to write to put it back. Other people's tags and statements are not drift. */
export function driftOf({ resource, origin, owed, dropped = [] }: Recorded, live: Live): Patch {
  if (live.pending && isEmpty(live.fields)) return {};
  const { settings } = rulesOf(resource);
  const desired = { ...resource.fields, ...(origin === "adopted" && isTagged(resource) && { [ADOPTED]: "true" }) };
  const attributes = hostOf(resource) ? [] : Object.keys(attributesOf(live.fields));
  const statements = Object.keys(live.fields).filter(
    (field) => resource.exclusivePolicy && field.startsWith(STATEMENT),
  );
  const compared = [...Object.keys(desired), ...attributes, ...statements].filter(
    (field) => !(field in (owed?.interim ?? {})) && !dropped.includes(field),
  );
  return withoutActing(settings, unmet(settings, live.fields, pick(desired, compared)));
}

export function brokenRoutes(records: Records, observed: Observed, here: Location): BrokenRoute[] {
  const broken = [...records].flatMap(([key, { resource }]) => {
    const problems = observed.get(key) && rulesOf(resource).problems?.(resource, observed, here);
    return problems?.map((problem) => ({ id: idOf(resource, here), ...problem })) ?? [];
  });
  return broken.sort((a, b) => (a.id < b.id ? -1 : Number(a.id > b.id)));
}
