/** How an alarm is written, and what it comes to. */

import { listOf } from "../../base/json.js";
import { formatDuration, parseDuration, SECONDS_IN } from "../../base/units.js";
import { formatted, type Fields as Keys, nullable, optional, required, TEXT } from "../../files/shape.js";
import { either } from "../../files/suggest.js";
import type { Alarm, Name, Scope, When } from "../../topology/model.js";
import { arnOf, byNaming } from "../../topology/naming.js";
import type { Fields } from "../../topology/resource.js";
import type { AttachedFormat, Particulars } from "../shared/declare/attached.js";
import { blame } from "../shared/declare/declaration.js";
import type { Draft } from "../shared/declare/draft.js";
import { NAMES } from "../shared/declare/fields.js";
import { label, resolve } from "../shared/declare/names.js";
import { keyOf, type Operation, type State } from "../shared/declare/state.js";
import { subjectFields, subjectOf } from "../shared/declare/subject.js";
import { alarmAt } from "./address.js";
import { restating } from "./restate.js";
import { ALARM_SETTINGS, DERIVED, METRICS, settingOf, thresholdText, WHENS } from "./settings.js";

const MAX_ACTIONS = 5;
const MAX_NAME_LENGTH = 255;

export const NOTIFY: Keys = { notify: nullable(NAMES, "The topics that it notifies, five at most.") };
export const THRESHOLD: Keys = {
  threshold: nullable(TEXT, "It goes off above this: a count, by default 0. For stalled a duration, by default 15m."),
};

function whenOf(state: State, { values, spot }: Operation, watched: Name, before?: Alarm): When | undefined {
  const fitting = WHENS.filter((each) => METRICS[each].of === watched.kind);
  const unstated = before?.watched.kind === watched.kind ? before.when : fitting[0];
  const when = values.has("when") ? (values.get("when")?.value as When | undefined) : unstated;
  if (when === undefined || fitting.includes(when)) return when;
  const message = `when: ${when} is for a ${METRICS[when].of}, and this alarm watches the ${label(watched)}.`;
  return state.report("inapplicable-setting", message, `Write ${either(fitting)}.`, spot.at("when"));
}

function thresholdFor(state: State, { values }: Operation, when: When, before?: Alarm): number {
  const given = values.get("threshold");
  // A count means nothing as a duration, so a threshold does not outlast its `when`.
  if (!given && before?.when === when) return before.threshold;
  if (typeof given?.value !== "string") return METRICS[when].threshold;
  const isDuration = when === "stalled";
  const threshold = isDuration ? parseDuration(given.value) : Number(/^\d{1,15}$/.exec(given.value)?.[0]);
  if (threshold !== undefined && Number.isSafeInteger(threshold)) return threshold;
  const expected = isDuration ? "a duration in whole seconds, such as 15m" : "a whole number of messages, such as 100";
  state.report(
    "invalid-value",
    `"${given.value}" is no threshold for when: ${when}.`,
    `Write ${expected}.`,
    given.spot,
  );
  return METRICS[when].threshold;
}

function notifyOf(state: State, { values }: Operation, before?: Alarm): Name[] {
  const given = values.get("notify");
  if (!given) return before?.notify ?? [];
  const named = listOf(given.value ?? undefined).flatMap(
    (value, index) => resolve(state, "topic", { value, spot: given.spot.at(index) }) ?? [],
  );
  const topics = [...new Map(named.map((name) => [name.logical, name])).values()];
  if (topics.length > MAX_ACTIONS) {
    const message = `notify names ${topics.length} topics, and AWS allows ${MAX_ACTIONS}.`;
    state.report("invalid-value", message, "Notify one topic, and subscribe the others' readers to it.", given.spot);
  }
  return topics;
}

/** The alarm on that queue or topic. */
export function watching(
  state: State,
  operation: Operation,
  watched: Name,
  before?: Alarm,
): Particulars<Alarm> | undefined {
  const when = whenOf(state, operation, watched, before);
  if (!when) return undefined;
  const physicalName = before?.physicalName ?? operation.values.get("physicalName")?.value;
  return {
    watched,
    when,
    threshold: thresholdFor(state, operation, when, before),
    notify: notifyOf(state, operation, before),
    ...(typeof physicalName === "string" && { physicalName }),
  };
}

/** The limits are those of PutMetricAlarm in CloudWatch's API reference. */
function checkPeriods(state: State, { settings }: Alarm, { values }: Operation): void {
  const refuse = (keys: string[], message: string, fix: string): void => {
    const given = blame(values, ...keys);
    if (given) state.report("invalid-value", message, fix, given.spot);
  };
  const period = Number(settingOf(settings, "Period"));
  const periods = Number(settingOf(settings, "EvaluationPeriods"));
  const longest = period >= SECONDS_IN.h ? 7 * SECONDS_IN.d : SECONDS_IN.d;
  if (period % SECONDS_IN.m !== 0) refuse(["period"], "period must be whole minutes.", "Write one such as 5m.");
  if (period * periods > longest) {
    const message = `${periods} periods of ${formatDuration(period)} are more than the ${formatDuration(longest)} that AWS allows.`;
    refuse(["evaluationPeriods", "period"], message, "Lower evaluationPeriods or period.");
  }
  if (Number(settings.DatapointsToAlarm) > periods) {
    const message = `datapointsToAlarm is ${settings.DatapointsToAlarm}, but the alarm looks at only ${periods}.`;
    refuse(["datapointsToAlarm", "evaluationPeriods"], message, "Raise evaluationPeriods to match.");
  }
}

function nameInAws({ key, physicalName }: Alarm, scope: Scope): string {
  return physicalName ?? byNaming(key, scope);
}

function fieldsOf(alarm: Alarm, draft: Draft): Fields {
  const { watched, when, threshold, notify, settings, created } = alarm;
  const { length } = nameInAws(alarm, draft.scope);
  if (length > MAX_NAME_LENGTH) {
    const message = `The name of the alarm "${alarm.key}" has ${length} characters, and AWS allows ${MAX_NAME_LENGTH}.`;
    draft.refuse(created, { rule: "invalid-name", message, fix: "Shorten it. The environment counts too." });
  }
  const topics = new Set(notify.map((name) => arnOf(name, draft.scope)));
  return {
    [watched.kind === "queue" ? "Queue" : "Topic"]: arnOf(watched, draft.scope),
    When: when,
    Threshold: thresholdText(when, threshold),
    ...(topics.size > 0 && { Notify: JSON.stringify([...topics].sort()) }),
    ...(when === "failed-deliveries" && { Statistic: "Sum" }),
    ...settings,
  };
}

export const FORMAT: AttachedFormat<Alarm> = {
  kind: "alarm",
  table: "alarms",
  summary: "a CloudWatch alarm on a queue or topic",
  naming: {
    name: required(
      formatted(/^[\w.-]+$/, "letters, digits, -, _ and ."),
      "The logical name: the environment is added.",
    ),
  },
  fixed: {
    physicalName: optional(
      formatted(/^[!-~][ -~]*$/, "a name in ASCII"),
      "Its exact name in AWS, instead of what naming gives.",
    ),
  },
  changeable: {
    ...subjectFields("that it watches"),
    when: optional(
      { is: "choice", values: WHENS },
      "On a queue backlog, the default, or stalled. On a topic failed-deliveries.",
    ),
    ...THRESHOLD,
    ...NOTIFY,
  },
  settings: ALARM_SETTINGS,
  derived: DERIVED,
  tagged: true,
  read(state, operation, before) {
    const watched = subjectOf(state, operation, before?.watched);
    return watched && watching(state, operation, watched, before);
  },
  check: checkPeriods,
  meaning: ({ watched, when, threshold, notify, physicalName }) => ({
    [watched.kind]: watched.logical,
    when,
    threshold,
    notify: notify.map(keyOf).sort(),
    physicalName,
  }),
  restating,
  uses: ({ watched, notify }) => [{ to: watched, hangsOn: true }, ...notify.map((to) => ({ to }))],
  address: (alarm, scope) => alarmAt(nameInAws(alarm, scope), scope),
  fields: fieldsOf,
};
