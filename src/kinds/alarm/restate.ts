import { isObject, type Json, type JsonObject, parseJson } from "../../base/json.js";
import { parseDuration } from "../../base/units.js";
import { pick, without } from "../../files/objects.js";
import type { Alarm } from "../../topology/model.js";
import { type Defaulting, type Restating, referenceTo, sameItems, withSubject } from "../shared/declare/restating.js";
import { ALARM_SETTINGS, METRICS } from "./settings.js";

function thresholdIn(text: Json | undefined, { when }: Alarm): number | undefined {
  if (typeof text !== "string") return METRICS[when].threshold;
  return when === "stalled" ? parseDuration(text) : Number(text);
}

/** A `when` does not outlast a change from queue to topic, nor a threshold its `when`. */
function fields(alarm: Alarm, given: JsonObject): JsonObject {
  const outdated = [
    ...(given.when === alarm.when ? [] : ["when"]),
    ...(thresholdIn(given.threshold, alarm) === alarm.threshold ? [] : ["threshold"]),
  ];
  return without(withSubject(given, alarm.watched), outdated);
}

function update(patch: JsonObject, from: JsonObject, to: JsonObject): JsonObject {
  const losesThreshold = "when" in patch || "queue" in from !== "queue" in to;
  return losesThreshold ? { ...patch, ...pick(to, ["threshold"]) } : patch;
}

export const restating: Restating<Alarm> = { fields, update, satisfies: { notify: sameItems } };

/** What `deadLetter.alarm` has to say to make this alarm. */
export function shortFormOf({ notify, threshold, settings, tags }: Alarm): JsonObject {
  const stated = Object.entries(settings).flatMap(([attribute, text]) => {
    const setting = ALARM_SETTINGS.get(attribute);
    return setting ? [[setting.key, ["text", "choice"].includes(setting.type.is) ? text : parseJson(text)]] : [];
  });
  return {
    ...(notify.length > 0 && { notify: notify.map(referenceTo) }),
    ...(threshold > 0 && { threshold: String(threshold) }),
    ...Object.fromEntries(stated),
    ...(Object.keys(tags).length > 0 && { tags }),
  };
}

/** An update of `deadLetter` keeps the alarm unless it says otherwise. */
export function withAlarmUpdate(patch: JsonObject, { deadLetter: before }: JsonObject): JsonObject {
  const { deadLetter } = patch;
  if (!isObject(deadLetter) || !isObject(before) || before.alarm === undefined) return patch;
  return { ...patch, deadLetter: { ...deadLetter, alarm: deadLetter.alarm ?? null } };
}

/** A queue's fields, given that its alarm takes the defaults of alarms, and may itself be a default. */
export function withAlarmDefaults(queue: JsonObject, defaults: Defaulting): JsonObject {
  const { deadLetter } = queue;
  if (!isObject(deadLetter)) return queue;
  if (isObject(deadLetter.alarm)) {
    return { ...queue, deadLetter: { ...deadLetter, alarm: defaults.against("alarm", deadLetter.alarm) } };
  }
  const byDefault = defaults.of("queue").deadLetter;
  const wouldGainOne = deadLetter.alarm === undefined && isObject(byDefault) && Boolean(byDefault.alarm);
  return wouldGainOne ? { ...queue, deadLetter: { ...deadLetter, alarm: null } } : queue;
}
