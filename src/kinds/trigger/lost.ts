import type { Location } from "../../topology/arn.js";
import { ofKind, type ResourceOf, type Resources } from "../../topology/resource.js";
import type { LostDelivery } from "../kind.js";
import { triggerId, triggerKey } from "./address.js";
import { filterCovers } from "./filter.js";

type Trigger = ResourceOf<"trigger">;

/** Itself; or else another function on its queue. */
function successorsOf(trigger: Trigger, after: Resources): Trigger[] {
  const itself = after.get(triggerKey(trigger));
  if (itself?.kind === "trigger") return [itself];
  return ofKind(after, "trigger").filter(({ queueArn }) => queueArn === trigger.queueArn);
}

/** A pause loses nothing, since the messages wait. */
export function lostDeliveries(today: readonly Trigger[], after: Resources, here: Location): LostDelivery[] {
  return today.flatMap((trigger): LostDelivery[] => {
    const id = triggerId(trigger, here);
    const successors = successorsOf(trigger, after);
    if (successors.length === 0) return trigger.fields.Enabled === "false" ? [] : [{ id, change: "removed" }];
    const passesAsMuch = ({ fields }: Trigger): boolean =>
      filterCovers(fields.FilterCriteria, trigger.fields.FilterCriteria);
    return successors.some(passesAsMuch) ? [] : [{ id, change: "filter-changed" }];
  });
}
