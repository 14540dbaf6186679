import type { JsonObject } from "../../base/json.js";
import type { Queue } from "../../topology/model.js";
import { shortFormOf, withAlarmDefaults, withAlarmUpdate } from "../alarm/restate.js";
import { NAMED_RESTATING, type Restating, referenceTo } from "../shared/declare/restating.js";
import type { State } from "../shared/declare/state.js";

function fields(queue: Queue, given: JsonObject): JsonObject {
  const named = NAMED_RESTATING.fields(queue, given);
  if (!queue.deadLetter) return { ...named, deadLetter: null };
  const { queue: target, maxReceiveCount, alarm } = queue.deadLetter;
  const isShared = target.companionOf !== queue.name;
  const shared = isShared && { queue: referenceTo(target) };
  return { ...named, deadLetter: { maxReceiveCount, ...shared, ...(alarm && { alarm: shortFormOf(alarm) }) } };
}

/** A queue loses a default `deadLetter` on being named for dead letters, and a default reuse period needs a key. */
function pinned({ name, deadLetter, settings }: Queue, state: State): string[] {
  const takesDeadLetters = (): boolean =>
    state
      .referrers(name)
      .filter(({ table }) => table === "queues" || table === "subscriptions")
      .some((referrer) => state.references(referrer, name).some(({ hangsOn, mutual }) => !hangsOn && !mutual));
  return [
    ...(deadLetter && takesDeadLetters() ? ["deadLetter"] : []),
    ...(settings.KmsMasterKeyId ? [] : ["kmsDataKeyReusePeriodSeconds"]),
  ];
}

export const restating: Restating<Queue> = {
  ...NAMED_RESTATING,
  fields,
  pinned,
  update: (patch, from) => withAlarmUpdate(NAMED_RESTATING.update(patch, from), from),
  withinDefaults: withAlarmDefaults,
};
