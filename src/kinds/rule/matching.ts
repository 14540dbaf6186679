/** Which events a rule takes, and which of them a change would stop delivering. */

import { type JsonObject, parseObject } from "../../base/json.js";
import { type Location, shortName } from "../../topology/arn.js";
import { pick } from "../../topology/compare.js";
import { covers, exampleEvent } from "../../topology/pattern/compare.js";
import { matchesAny } from "../../topology/pattern/match.js";
import { type Branch, readPattern, validatePattern } from "../../topology/pattern/pattern.js";
import { type Fields, ofKind, type ResourceOf, type Resources } from "../../topology/resource.js";
import type { Filtering, LostDelivery } from "../kind.js";
import { busArnOf, ruleId } from "./address.js";
import { DISABLED } from "./settings.js";
import { targetsOf } from "./targets.js";

type Rule = ResourceOf<"rule">;

/** AWS's default quota. It raises it on request, up to 4,096. */
export const USUAL_PATTERN_LENGTH = 2048;

function branchesOf({ EventPattern, State }: Fields): Branch[] {
  return EventPattern && State !== DISABLED ? readPattern(EventPattern).branches : [];
}

function isScheduled({ ScheduleExpression, State }: Fields): boolean {
  return !!ScheduleExpression && State !== DISABLED;
}

const FIELDS = ["EventPattern", "State"];

export const filtering: Filtering = {
  fields: FIELDS,
  covers: (wider, narrower) => covers(branchesOf(wider), branchesOf(narrower)),
  passingBoth(from, to) {
    if (filtering.covers(from, to)) return { patch: {}, interim: pick(from, FIELDS) };
    if (filtering.covers(to, from)) return { patch: pick(to, FIELDS), interim: pick(to, FIELDS) };
    const EventPattern = JSON.stringify({ $or: [from, to].map((fields) => parseObject(fields.EventPattern)) });
    if (EventPattern.length > USUAL_PATTERN_LENGTH || validatePattern(EventPattern).length > 0) return undefined;
    const both = { EventPattern, State: to.State ?? null };
    return { patch: both, interim: both };
  },
};

function destinations({ fields }: Rule): string[] {
  return [...new Set(targetsOf(fields).map(({ arn }) => arn))];
}

/** `remaining` are the rules that its bus has afterwards. */
function lostAt(to: string, rule: Rule, remaining: readonly Rule[], here: Location): LostDelivery[] {
  const feeding = remaining.filter((other) => destinations(other).includes(to));
  const stillFed = feeding.flatMap(({ fields }) => branchesOf(fields));
  const was = branchesOf(rule.fields);
  const keepsSchedule = feeding.some(
    ({ arn, fields }) =>
      isScheduled(fields) && (arn === rule.arn || fields.ScheduleExpression === rule.fields.ScheduleExpression),
  );
  if (covers(stillFed, was) && (keepsSchedule || !isScheduled(rule.fields))) return [];

  const stays = feeding.some(({ arn, fields }) => arn === rule.arn && fields.State !== DISABLED);
  const id = `rule:${ruleId(rule.arn)} -> ${shortName(to, here)}`;
  const lost: LostDelivery = { id, change: stays ? "filter-changed" : "removed" };
  const delivering = remaining.filter((other) => destinations(other).length > 0);
  const anywhere = delivering.flatMap(({ fields }) => branchesOf(fields));
  // The worst case makes the best example: an event that nobody would get.
  const event: JsonObject | undefined = exampleEvent(was, anywhere) ?? exampleEvent(was, stillFed);
  if (!event) return [lost];
  const reached = delivering.filter(({ fields }) => matchesAny(branchesOf(fields), event)).flatMap(destinations);
  const stillReaches = [...new Set(reached)].map((arn) => shortName(arn, here));
  return [{ ...lost, example: { body: JSON.stringify(event) }, stillReaches }];
}

export function lostDeliveries(today: readonly Rule[], after: Resources, here: Location): LostDelivery[] {
  const rules = ofKind(after, "rule");
  return today.flatMap((rule) => {
    const remaining = rules.filter(({ arn }) => busArnOf(arn) === busArnOf(rule.arn));
    return destinations(rule).flatMap((to) => lostAt(to, rule, remaining, here));
  });
}
