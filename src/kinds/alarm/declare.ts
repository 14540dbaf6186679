import { type JsonObject, stableJson } from "../../base/json.js";
import type { Alarm, Queue } from "../../topology/model.js";
import { declareAttached, lowerAttached } from "../shared/declare/attached.js";
import type { Draft } from "../shared/declare/draft.js";
import { FORMAT, NOTIFY } from "./format.js";

const longForm = declareAttached(FORMAT);

export function alarmMeaning(alarm: Alarm): JsonObject {
  const stated = Object.entries(longForm.meaning(alarm).fields).filter(([, value]) => value !== undefined);
  return Object.fromEntries(stated) as JsonObject;
}

function forgottenWith({ deadLetter, forgotten }: Queue): Alarm[] {
  return deadLetter?.alarm && forgotten ? [{ ...deadLetter.alarm, forgotten }] : [];
}

/** Queues that share a dead-letter queue share its alarm, so they have to agree on it. */
function shortForms(draft: Draft): Alarm[] {
  const byKey = new Map<string, { alarm: Alarm; queue: string }>();
  for (const { name, deadLetter } of draft.model.queues.values()) {
    const alarm = deadLetter?.alarm;
    if (!alarm) continue;
    const first = byKey.get(alarm.key);
    if (!first) byKey.set(alarm.key, { alarm, queue: name.logical });
    else if (stableJson(alarmMeaning(first.alarm)) !== stableJson(alarmMeaning(alarm))) {
      draft.refuse(alarm.created, {
        rule: "conflicting-settings",
        message: `The queues "${first.queue}" and "${name.logical}" share a dead-letter queue, but ask for different alarms on it.`,
        fix: "Give both the same alarm, or give one of them alarm: null.",
      });
    }
  }
  return [...byKey.values()].map(({ alarm }) => alarm);
}

function lower(draft: Draft): void {
  const { alarms, forgotten } = draft.model;
  const unmanaged = [...forgotten.queues.flatMap(forgottenWith), ...forgotten.alarms];
  for (const alarm of [...unmanaged, ...shortForms(draft), ...alarms.values()]) lowerAttached(draft, FORMAT, alarm);
}

export const declaring: typeof longForm = { ...longForm, defaults: { ...NOTIFY, ...longForm.defaults }, lower };
