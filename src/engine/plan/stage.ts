/** Splits an update in two: what can be taken back goes before the commit, and what narrows or destroys goes after. */

import { rulesOf } from "../../kinds/lookup.js";
import { sameValue } from "../../topology/compare.js";
import { admittingAll, isDeliveryField } from "../../topology/delivery.js";
import type { Scope } from "../../topology/model.js";
import { type Fields, type Patch, type Resource, STATEMENT } from "../../topology/resource.js";
import type { Value } from "../../topology/settings.js";

interface Sides<Side> {
  /** What history says that it holds. */
  held: Side;
  live: Side;
}

/** What the field holds between the expansion and the contraction. */
function interimOf(resource: Resource, field: string, { held, live }: Sides<Value>, to: Value, scope: Scope): Value {
  if (to !== null && isDeliveryField(field, scope)) return admittingAll(scope, to, [held, live]);
  if (field.startsWith(STATEMENT)) return to ?? held ?? live;
  const setting = rulesOf(resource).settings.get(field);
  return setting?.interim ? setting.interim(live, to) : to;
}

/** `now` is written before the commit. The fields in `interim` hold those values until their owed write. */
export function stage(
  resource: Resource,
  patch: Patch,
  sides: Sides<Fields>,
  scope: Scope,
): { now: Patch; interim: Patch } {
  const { settings } = rulesOf(resource);
  const now: Patch = {};
  const interim: Patch = {};
  for (const [field, to] of Object.entries(patch)) {
    const [held, live] = [sides.held[field] ?? null, sides.live[field] ?? null];
    const value = interimOf(resource, field, { held, live }, to, scope);
    const isDeferred = !sameValue(settings, field, value, to);
    if (isDeferred) interim[field] = value;
    const isThereAlready = sameValue(settings, field, value, live) && (isDeferred || settings.get(field)?.actsWhenSet);
    const isOnlyRemovedLater = isDeferred && to === null && field.startsWith(STATEMENT);
    if (!isThereAlready && !isOnlyRemovedLater) now[field] = value;
  }
  return { now, interim };
}
